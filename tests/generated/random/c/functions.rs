//! The program as a whole, and the frame of each function.

use super::calls::{Function, MOST_FUEL, Role};
use super::declarations::{SHORTEST_ARRAY, declarator};
use super::scope::{Counter, Integer, Object, Shape, Storage};
use super::{Generator, INPUT_LETTERS};

impl Generator<'_> {
    pub fn program(&mut self) {
        if self.dice.one_in(2) {
            self.declare_record_type();
        }
        self.declare_globals();
        if self.has_longjmp {
            self.line("static jmp_buf escape;");
            self.line("static int may_escape;");
        }
        (0..self.dice.within(1..=3)).for_each(|_| self.define_bumper());
        if self.has_function_pointers {
            self.define_handlers();
        }
        for _ in 0..self.dice.within(2..=4) {
            let role = if self.dice.one_in(5) { Role::Recursive } else { Role::Ordinary };
            let function = self.signature(role);
            self.define(function);
        }
        if self.has_longjmp {
            self.define_catcher();
        }
        self.define_main();
    }

    fn define_bumper(&mut self) {
        let global = self.global_scalar();
        let name = self.fresh_name("bump");
        let change = match self.dice.within(1..=3) {
            1 => format!("{global} {}= +{}", self.dice.pick(["+", "^"]), self.global_scalar()),
            _ => format!("{global}{}", self.dice.pick(["++", "--", " += 7"])),
        };
        self.line(format_args!("static int {name}(void) {{ {change}; return {global} & 1; }}"));
        let result = Some(Shape::Scalar(Integer::INT));
        self.functions.push(Function { name, role: Role::Bumper(global), parameters: Vec::new(), result, cost: 1 });
    }

    /// Functions of one signature, a table of them, and a pointer to one.
    fn define_handlers(&mut self) {
        let model = self.signature(Role::Ordinary);
        let mut names = Vec::new();
        let mut cost = 0;
        for _ in 0..2 {
            let name = self.fresh_name("handler");
            cost = cost.max(self.define(Function { name: name.clone(), ..model.clone() }));
            names.push(name);
        }
        let parameters = model.parameters.iter().map(|&shape| declarator(shape, ""));
        self.line(format_args!("typedef {};", prototype(model.result, "(*handler)", parameters.collect())));
        self.line(format_args!("static handler handlers[2] = {{{}}};", names.join(", ")));
        self.line(format_args!("static handler hook = {};", names[0]));
        self.functions.push(Function { name: "hook".into(), role: Role::Hook, cost, ..model });
    }

    fn signature(&mut self, role: Role) -> Function {
        let parameter = |_| match self.shape() {
            Shape::Array(element, _) => Shape::Array(element, SHORTEST_ARRAY),
            shape => shape,
        };
        let parameters = (0..self.dice.within(0..=3)).map(parameter).collect();
        let result = match self.shape() {
            shape @ (Shape::Scalar(_) | Shape::Record) => Some(shape),
            _ => None,
        };
        Function { name: self.fresh_name("f"), role, parameters, result, cost: 0 }
    }

    /// Adds the function's body and makes it callable. Gives its cost.
    fn define(&mut self, mut function: Function) -> i32 {
        let outer = self.scope.clone();
        let mut parameters = Vec::new();
        if let Role::Recursive = function.role {
            parameters.push("int fuel".into());
            // As a counter, it also multiplies the cost of each statement by the number of calls.
            self.scope.counters.push(Counter { name: "fuel".into(), limit: MOST_FUEL + 1 });
        }
        for &shape in &function.parameters {
            let name = self.fresh_name("p");
            parameters.push(declarator(shape, &name));
            self.bring_into_scope(Object { text: name, shape, storage: Storage::Local });
        }

        self.line("");
        let linkage = self.dice.pick(["static ", ""]);
        self.block(format_args!("{linkage}{}", prototype(function.result, &function.name, parameters)), |this| {
            this.declare_locals();
            this.scope.early_return = Some(this.return_statement(function.result));
            this.statements(1..=3);
            let is_recursive = matches!(function.role, Role::Recursive);
            let has_tail_calls = is_recursive && this.dice.one_in(2);
            if is_recursive && !has_tail_calls {
                this.block("if (fuel > 0)", |this| {
                    this.use_call(&function, this.call_with_fuel(&function, "fuel - 1"))
                });
            }
            this.statements(1..=2);
            for object in this.scope.objects.clone().split_off(outer.objects.len()) {
                if this.dice.one_in(3) {
                    this.show(&object);
                }
            }
            if has_tail_calls {
                this.tail_calls(&function);
            }
            this.line(this.return_statement(function.result));
        });

        let cost = self.scope.cost;
        function.cost = cost;
        self.scope = outer;
        self.functions.push(function);
        cost
    }

    fn tail_calls(&mut self, function: &Function) {
        for _ in 0..self.dice.within(1..=3) {
            let call = self.call_with_fuel(function, "fuel - 1");
            let statement =
                if function.result.is_some() { format!("return {call};") } else { format!("{call}; return;") };
            self.line(format_args!("if (fuel > 0 && {}) {{ {statement} }}", self.comparison()));
        }
    }

    fn return_statement(&self, result: Option<Shape>) -> String {
        match result {
            None => "return;".into(),
            Some(shape) => format!("return {};", self.value_for(shape)),
        }
    }

    /// The one function that calls `setjmp`. It has only a volatile local, and takes back the global
    /// pointers that were on loan.
    fn define_catcher(&mut self) {
        let callee = self.functions.last().expect("there are functions").clone();
        self.block("\nstatic int catcher(void)", |this| {
            this.line("volatile int stage = 1;");
            this.block("if (!setjmp(escape))", |this| {
                this.line("may_escape = 1;");
                this.line("stage = 2;");
                this.use_call(&callee, this.call(&callee));
                this.line(format_args!("if ({}) longjmp(escape, 1);", this.comparison()));
                this.line("stage = 3;");
            });
            this.line("may_escape = 0;");
            for pointer in this.scope.objects.clone() {
                if let Shape::Pointer(_) = pointer.shape {
                    this.line(format_args!("{pointer} = {};", this.constant_address_for(pointer.shape)));
                }
            }
            this.line("return stage;");
        });
        let result = Some(Shape::Scalar(Integer::INT));
        self.functions.push(Function {
            name: "catcher".into(),
            role: Role::Ordinary,
            parameters: Vec::new(),
            result,
            ..callee
        });
    }

    fn define_main(&mut self) {
        self.block("\nint main(int argc, char **argv)", |this| {
            for _ in 0..INPUT_LETTERS {
                this.line(format_args!("{} += getchar() - 'a' - argc;", this.global_scalar()));
            }
            this.declare_locals();
            for function in this.functions.clone() {
                if let Role::Bumper(_) = function.role {
                    continue;
                }
                let rounds = this.dice.within(1..=3);
                this.count_to(rounds, |this| this.use_call(&function, this.call(&function)));
                this.statements(0..=1);
            }
            this.last_fault();
            this.scope.objects.clone().iter().for_each(|object| this.show(object));
            if this.dice.one_in(10) {
                let first = this.plain_variable();
                let second = this.plain_variable();
                this.line(format_args!(r#"printf("%d %llu\n", (int){first}, (unsigned long long){second});"#));
            }
            this.line(format_args!("return {};", this.masked(63)));
        });
    }

    /// Writes an object, or a checksum of it.
    fn show(&mut self, object: &Object) {
        match object.shape {
            _ if object.storage == Storage::Indirect => {}
            Shape::Scalar(_) | Shape::BitField => self.line(format_args!("show({object});")),
            Shape::Array(_, length) => {
                let sum = self.fresh_name("sum");
                self.line(format_args!("unsigned long long {sum} = 0;"));
                self.line(format_args!("for (int i = 0; i < {length}; i++) {sum} = {sum} * 31 + {object}[i];"));
                self.line(format_args!("show({sum});"));
            }
            Shape::Pointer(_) | Shape::Record | Shape::RecordPointer => {}
        }
    }
}

fn prototype(result: Option<Shape>, name: &str, parameters: Vec<String>) -> String {
    let parameters = if parameters.is_empty() { "void".into() } else { parameters.join(", ") };
    let head = result.map_or_else(|| format!("void {name}"), |shape| declarator(shape, name));
    format!("{head}({parameters})")
}
