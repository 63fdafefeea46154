//! A program's twin in GNU C, whose nested functions do what nested routines do. It covers what
//! `parse` can give, and leaves the order of evaluation to gcc.

use crate::pascal::tree::*;

pub fn twin(program: &Program) -> String {
    format!("#include <stdio.h>\n{}int main(void) {{\n{}}}\n", program.declarations(MAIN), program.block(MAIN))
}

fn c_type(width: Width) -> &'static str {
    match width {
        Width::Byte => "signed char",
        Width::Short => "short",
        Width::Int => "int",
    }
}

impl Program {
    fn declarator(&self, id: VariableId) -> String {
        match self[id].ty {
            Type::Array(array) => format!("{} {id}[{}]", c_type(array.element), array.length()),
            ty if self[id].is_reference => format!("{} *{id}", c_type(ty.width())),
            ty => format!("{} {id}", c_type(ty.width())),
        }
    }

    /// The variables and routines that a routine declares.
    fn declarations(&self, owner: RoutineId) -> String {
        let mut text: String = self[owner].locals.iter().map(|&local| self.declarator(local) + ";\n").collect();
        for id in self.routine_ids().filter(|&id| self[id].parent == Some(owner)) {
            let parameters: Vec<_> = self[id].parameters.iter().map(|&parameter| self.declarator(parameter)).collect();
            let (result_type, ending) = match self[id].result {
                Some(result) => ("int", format!("return {result};\n")),
                None => ("void", String::new()),
            };
            text += &format!("{result_type} {id}({}) {{\n", parameters.join(", "));
            text += &format!("{}{}{ending}}}\n", self.declarations(id), self.block(id));
        }
        text
    }

    fn block(&self, routine: RoutineId) -> String {
        self.statements(&self[routine].body)
    }

    fn statements(&self, statements: &[Statement]) -> String {
        statements.iter().map(|statement| self.statement(statement) + "\n").collect()
    }

    fn statement(&self, statement: &Statement) -> String {
        let braced = |statements| format!("{{\n{}}}", self.statements(statements));
        match statement {
            Statement::Assign(place, value) => format!("{} = {};", self.place(place), self.value(value)),
            Statement::Call(call) => self.call(call) + ";",
            Statement::If { condition, then, otherwise } => {
                format!("if ({}) {} else {}", self.value(condition), braced(then), braced(otherwise))
            }
            Statement::While { condition, body } => format!("while ({}) {}", self.value(condition), braced(body)),
            Statement::Repeat { body, until } => format!("do {} while (!{});", braced(body), self.value(until)),
            Statement::For(For { counter, first, last, direction: Direction::Up, body }) => {
                let [first, last] = [first, last].map(|bound| self.value(bound));
                format!("for ({counter} = {first}; {counter} <= {last}; {counter}++) {}", braced(body))
            }
            Statement::Case { selector, arms, otherwise } => {
                let mut text = format!("switch ({}) {{\n", self.value(selector));
                for arm in arms {
                    text.extend(arm.values.iter().map(|value| format!("case {value}: ")));
                    text += &format!("{} break;\n", braced(&arm.body));
                }
                text + &format!("default: {}\n}}", braced(otherwise))
            }
            Statement::Write(value) => format!("printf(\"%d\\n\", {});", self.value(value)),
            _ => unreachable!("no text gives this statement"),
        }
    }

    fn place(&self, place: &Place) -> String {
        match place {
            Place::Variable(id) if self[*id].is_reference && !self[*id].ty.is_aggregate() => format!("(*{id})"),
            Place::Variable(id) => id.to_string(),
            Place::Element(Element { array, index, .. }) => {
                format!("{array}[{} - {}]", self.value(index), self.array(*array).low)
            }
            Place::Field(..) => unreachable!("no text gives a record"),
        }
    }

    fn call(&self, call: &Call) -> String {
        let argument = |argument: &Argument| match argument {
            Argument::Value(value) => self.value(value),
            Argument::Reference(array) if self.type_of(array).is_aggregate() => self.place(array),
            Argument::Reference(place) => format!("&{}", self.place(place)),
        };
        format!("{}({})", call.routine, call.arguments.iter().map(argument).collect::<Vec<_>>().join(", "))
    }

    fn value(&self, expression: &Expression) -> String {
        let infix = |left, operator, right| format!("({} {operator} {})", self.value(left), self.value(right));
        match expression {
            Expression::Constant(value) => value.to_string(),
            Expression::Load(place) => self.place(place),
            Expression::Call(call) => self.call(call),
            Expression::Binary(operator, left, right) => infix(left, c_operator(*operator), right),
            Expression::Compare(comparison, left, right) => infix(left, c_comparison(*comparison), right),
            Expression::Connect(Connective::And, left, right) => infix(left, "&&", right),
            Expression::Connect(Connective::Or, left, right) => infix(left, "||", right),
            _ => unreachable!("no text gives this expression"),
        }
    }
}

fn c_operator(operator: Operator) -> &'static str {
    match operator {
        Operator::Add => "+",
        Operator::Subtract => "-",
        Operator::Multiply => "*",
        Operator::Divide => "/",
        Operator::Remainder => "%",
        Operator::And => "&",
        Operator::Or => "|",
        Operator::Xor => "^",
        Operator::ShiftLeft => "<<",
    }
}

fn c_comparison(comparison: Comparison) -> &'static str {
    match comparison {
        Comparison::Equal => "==",
        Comparison::NotEqual => "!=",
        Comparison::Less => "<",
        Comparison::LessOrEqual => "<=",
        Comparison::Greater => ">",
        Comparison::GreaterOrEqual => ">=",
    }
}
