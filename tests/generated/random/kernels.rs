//! Random kernels, called with arrays that lie apart, overlap, or run off the data half-way.

use super::dice::Dice;
use crate::kernels::evaluate::{self, Stop};
use crate::kernels::*;

const KERNELS: usize = 5;
const CALLS_OF_EACH: usize = 4;
/// One program in so many is meant to fault.
const FAULT_ODDS: i32 = 3;
/// How far an element lies from the counter.
const MAX_OFFSET: i32 = 2;

/// The calls are added one by one, and any whose result is not defined is left out.
pub fn generate(seed: u64) -> Program {
    let dice = &Dice::new(seed, "kernels");
    let kernels = (0..KERNELS).map(|_| Maker::kernel(dice)).collect();
    // Few bytes are the top of a NaN, and many are equal, so that searches go far.
    let common = dice.pick([0, 1, 0x3f, 0x80]);
    let rarity = dice.pick([1, 1, 2, 30, 400]);
    let byte = |_| match dice.bits() as u8 {
        _ if !dice.one_in(rarity) => common,
        0x7f | 0xff => 0xfe,
        byte => byte,
    };
    let area = (0..AREA_LEN).map(byte).collect();
    let mut program = Program { is_big_endian: dice.one_in(4), area, kernels, calls: Vec::new() };
    for index in 0..KERNELS * CALLS_OF_EACH + usize::from(dice.one_in(FAULT_ODDS)) {
        let mut call = call(dice, &program, index % KERNELS);
        if index == KERNELS * CALLS_OF_EACH {
            run_off(dice, &program.kernels[call.kernel], &mut call);
        }
        program.calls.push(call);
        if matches!(evaluate::run(&program).1, Err(Stop::Undefined)) {
            program.calls.pop();
        }
    }
    program
}

fn call(dice: &Dice, program: &Program, kernel: usize) -> Call {
    let types = &program.kernels[kernel].arrays;
    let widest = types.iter().map(|ty| ty.size()).max().unwrap();
    let share = AREA_LEN / types.len() as i32;
    let margin = MAX_OFFSET * widest;
    let count = dice.within(0..=(share - 3 * margin) / widest);
    let mut arrays: Vec<_> = (0..types.len() as i32).map(|index| AREA + index * share + margin).collect();
    for index in (0..types.len()).filter(|_| dice.one_in(4)) {
        let distance = dice.pick([0, types[index].size() * dice.within(-17..=17), dice.within(-20..=20)]);
        let last = DATA_LEN - (count + 1) * types[index].size() - margin;
        arrays[index] = (dice.pick(&arrays) + distance).min(last);
    }
    Call { kernel, arrays, count, argument: dice.integer(), is_opaque: dice.percent(85) }
}

/// Has the arrays reach past the data, at about the same round.
fn run_off(dice: &Dice, kernel: &Kernel, call: &mut Call) {
    // The way down leads over the cell, whose value must decide nothing.
    let is_straight = |statement: &Statement| match statement {
        Statement::Store(_, value) | Statement::Set(_, value) => !chooses(value),
        _ => false,
    };
    if kernel.descends && !kernel.body.iter().all(is_straight) {
        return;
    }
    let rounds = dice.within(0..=call.count);
    for (start, ty) in call.arrays.iter_mut().zip(&kernel.arrays).filter(|_| dice.percent(60)) {
        let distance = rounds * ty.size() + dice.within(-9..=9);
        *start = if kernel.descends { -distance } else { DATA_LEN - distance };
    }
    call.is_opaque = true;
}

fn chooses(expression: &Expression) -> bool {
    match &*expression.kind {
        Kind::Choose(..) => true,
        Kind::Negate(a) | Kind::Convert(_, a) => chooses(a),
        Kind::Binary(_, a, b) => chooses(a) || chooses(b),
        _ => false,
    }
}

fn typed(ty: Type, kind: Kind) -> Expression {
    Expression { ty, kind: Box::new(kind) }
}

fn with_constant(operator: Operator, a: Expression, constant: i32) -> Expression {
    let ty = if matches!(operator, Operator::Shl | Operator::Shr) { Type::Int } else { a.ty };
    typed(a.ty, Kind::Binary(operator, a, typed(ty, Kind::Constant(constant))))
}

fn converted(ty: Type, a: Expression) -> Expression {
    typed(ty.promoted(), Kind::Convert(ty, a))
}

struct Maker<'a> {
    dice: &'a Dice,
    arrays: Vec<Type>,
    variables: Vec<Type>,
}

impl Maker<'_> {
    fn kernel(dice: &Dice) -> Kernel {
        use Type::*;
        let any = || dice.weighted(&[(5, Byte), (3, Short), (5, Int), (1, Long), (2, Float), (2, Double)]);
        let usual = any();
        let arrays = (0..dice.within(1..=3)).map(|_| if dice.percent(70) { usual } else { any() }).collect();
        let mut maker = Maker { dice, arrays, variables: Vec::new() };
        let body = if dice.one_in(6) { vec![maker.idiom()] } else { maker.statements() };
        Kernel {
            arrays: maker.arrays,
            variables: maker.variables,
            body,
            descends: dice.one_in(5),
            steps_pointers: dice.one_in(3),
            tests_last: dice.one_in(2),
            tests_equality: dice.one_in(4),
        }
    }

    /// A plain fill, copy, search or comparison, of which a long run is left to the host.
    fn idiom(&mut self) -> Statement {
        let dice = self.dice;
        let ty = if dice.one_in(2) { Type::Byte } else { self.arrays[0] };
        self.arrays = vec![ty; dice.pick(1..=2)];
        let [own, other] = [0, self.arrays.len() - 1].map(|array| Element { array, stays: false, ..self.element() });
        let load = |element| typed(ty.promoted(), Kind::Load(element));
        let (operand, relation) = if self.arrays.len() == 1 {
            let steady = if dice.one_in(2) { Kind::Argument } else { Kind::Constant(dice.within(-1..=1)) };
            (converted(ty.promoted(), typed(Type::Int, steady)), Relation::Eq)
        } else {
            (load(other), Relation::Ne)
        };
        if dice.one_in(2) {
            Statement::Store(own, operand)
        } else {
            Statement::If(Test(relation, load(own), operand), Box::new(Statement::Leave))
        }
    }

    fn statements(&mut self) -> Vec<Statement> {
        let count = self.dice.weighted(&[(5, 1), (3, 2), (1, 3)]);
        let mut statements: Vec<_> = (0..count).map(|_| self.statement()).collect();
        if self.dice.one_in(8) {
            statements.extend(self.state_machine());
        }
        statements
    }

    fn statement(&mut self) -> Statement {
        let dice = self.dice;
        let plain = match dice.within(1..=12) {
            1 => {
                let a = self.load();
                let b = if dice.one_in(2) { self.leaf(a.ty) } else { typed(a.ty, Kind::Constant(dice.within(0..=1))) };
                let relation = dice.pick([Relation::Eq, Relation::Ne]);
                return Statement::If(Test(relation, a, b), Box::new(Statement::Leave));
            }
            2..=4 => self.reduction(),
            5 | 6 => self.recurrence(),
            _ => {
                let element = self.element();
                Statement::Store(element, self.expression(self.arrays[element.array].promoted(), dice.within(0..=3)))
            }
        };
        if dice.one_in(5) { Statement::If(self.test(1), Box::new(plain)) } else { plain }
    }

    /// A store that depends on its neighbour, or on its own place if that stays.
    fn recurrence(&self) -> Statement {
        let dice = self.dice;
        let stored = Element { offset: 0, stays: dice.one_in(2), ..self.element() };
        let read = Element { offset: if stored.stays { 0 } else { dice.pick([-1, -1, 1]) }, ..stored };
        let ty = self.arrays[stored.array].promoted();
        let operator = dice.pick([Operator::Add, Operator::Sub, Operator::Mul]);
        Statement::Store(stored, typed(ty, Kind::Binary(operator, typed(ty, Kind::Load(read)), self.expression(ty, 1))))
    }

    /// Statements that each apply in one state, and some of which choose another.
    fn state_machine(&mut self) -> Vec<Statement> {
        let dice = self.dice;
        let index = self.variables.len();
        self.variables.push(Type::Int);
        let any_state = || typed(Type::Int, Kind::Constant(dice.within(0..=3)));
        let mut statements = Vec::new();
        for _ in 0..dice.within(2..=4) {
            let next = typed(Type::Int, Kind::Choose(self.test(0), any_state(), any_state()));
            let action = if dice.one_in(3) { self.statement() } else { Statement::Set(index, next) };
            let test = Test(self.relation(), typed(Type::Int, Kind::Variable(index)), any_state());
            statements.push(Statement::If(test, Box::new(action)));
        }
        statements
    }

    fn reduction(&mut self) -> Statement {
        use Operator::*;
        let dice = self.dice;
        let ty = if dice.one_in(5) { Type::Long } else { dice.pick(&self.arrays).promoted() };
        let part = self.expression(ty, dice.within(0..=2));
        let index = self.variables.len();
        self.variables.push(ty);
        let held = typed(ty, Kind::Variable(index));
        let next = match dice.within(1..=10) {
            1 => part,
            2..=4 => typed(ty, Kind::Choose(Test(self.relation(), part.clone(), held.clone()), part, held)),
            _ if ty.is_float() => typed(ty, Kind::Binary(Add, held, part)),
            _ => typed(ty, Kind::Binary(dice.pick([Add, Add, Add, Sub, And, Or, Xor, Mul]), held, part)),
        };
        Statement::Set(index, if ty == Type::Int && dice.one_in(4) { self.narrowed(next) } else { next })
    }

    fn element(&self) -> Element {
        let offset = if self.dice.one_in(4) { self.dice.within(-MAX_OFFSET..=MAX_OFFSET) } else { 0 };
        Element { array: self.dice.pick(0..self.arrays.len()), offset, stays: self.dice.one_in(12) }
    }

    fn load(&self) -> Expression {
        let element = self.element();
        let ty = self.arrays[element.array];
        let loaded = typed(ty.promoted(), Kind::Load(element));
        let is_unsigned = ty.size() < 4 && self.dice.percent(60);
        if is_unsigned { with_constant(Operator::And, loaded, (1 << (8 * ty.size())) - 1) } else { loaded }
    }

    fn leaf(&self, ty: Type) -> Expression {
        let leaf = match self.dice.within(1..=30) {
            1 | 2 => typed(Type::Int, Kind::Counter),
            3..=5 => typed(Type::Int, Kind::Argument),
            6..=9 => typed(ty, Kind::Constant(self.dice.integer())),
            10 if let Some(index) = self.dice.try_pick(0..self.variables.len()) => {
                typed(self.variables[index], Kind::Variable(index))
            }
            _ => self.load(),
        };
        converted(ty, leaf)
    }

    fn narrowed(&self, int: Expression) -> Expression {
        match self.dice.within(1..=4) {
            1 => converted(Type::Byte, int),
            2 => converted(Type::Short, int),
            _ => with_constant(Operator::And, int, self.dice.pick([0xff, 0xffff])),
        }
    }

    fn relation(&self) -> Relation {
        self.dice.pick([Relation::Eq, Relation::Ne, Relation::Lt, Relation::Le, Relation::Gt, Relation::Ge])
    }

    fn test(&self, depth: i32) -> Test {
        if self.dice.one_in(8) {
            return Test(self.relation(), typed(Type::Int, Kind::Argument), typed(Type::Int, Kind::Constant(0)));
        }
        let ty = self.dice.pick(&self.arrays).promoted();
        let operands = [self.expression(ty, depth), self.leaf(ty)];
        // This is how a compiler compares without signs.
        let is_unsigned = ty == Type::Int && self.dice.one_in(5);
        let [a, b] = operands.map(|it| if is_unsigned { with_constant(Operator::Xor, it, i32::MIN) } else { it });
        Test(self.relation(), a, b)
    }

    fn expression(&self, ty: Type, depth: i32) -> Expression {
        use Operator::*;
        let dice = self.dice;
        if depth == 0 {
            return self.leaf(ty);
        }
        let operand = || self.expression(ty, dice.within(0..=depth - 1));
        let a = self.expression(ty, depth - 1);
        let kind = match dice.within(1..=20) {
            1 => Kind::Choose(self.test(depth - 1), a, operand()),
            2 | 3 => {
                let b = if dice.one_in(3) { typed(ty, Kind::Negate(a.clone())) } else { self.leaf(ty) };
                Kind::Choose(Test(self.relation(), a.clone(), b.clone()), a, b)
            }
            4 => Kind::Negate(a),
            _ if ty.is_float() => Kind::Binary(dice.pick([Add, Sub, Mul, Div]), a, operand()),
            5..=7 => return with_constant(dice.pick([Shl, Shr, Shr]), a, dice.pick([1, 2, 7, 8, 15, 16, 31, 33])),
            8 => Kind::Binary(dice.pick([Shl, Shr]), a, typed(Type::Int, Kind::Argument)),
            9 => return with_constant(dice.pick([Div, Div, Rem]), a, dice.pick([1, 2, 3, 4, 7, 9, 255, 256, 1000])),
            10 if ty == Type::Int => return self.narrowed(a),
            11 => {
                let difference = typed(ty, Kind::Binary(Sub, self.leaf(ty), self.leaf(ty)));
                let is_negative = Test(Relation::Lt, difference.clone(), typed(ty, Kind::Constant(0)));
                Kind::Choose(is_negative, typed(ty, Kind::Negate(difference.clone())), difference)
            }
            _ => Kind::Binary(dice.pick([Add, Add, Sub, Mul, And, Or, Xor]), a, operand()),
        };
        typed(ty, kind)
    }
}
