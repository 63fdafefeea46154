//! A program of kernels in CKPMvm assembly.
//!
//! A kernel's frame has its count, its argument, its arrays, the link words, its counter and its variables.

use super::*;

const COUNT: usize = 0;
const ARGUMENT: usize = 4;
const ARRAYS: usize = 8;

struct Writer<'a> {
    kernel: &'a Kernel,
    lines: Vec<String>,
}

pub fn compile(program: &Program) -> String {
    let bytes: Vec<_> = program.area.iter().map(u8::to_string).collect();
    let mut text = String::from(if program.is_big_endian { ".big_endian | " } else { "" });
    text += &format!(".data | cell: .int 0 | low: .zero {} | area: .byte {}", AREA - 4, bytes.join(", "));
    text += " | .code | main: dec_fp 8";
    for call in &program.calls {
        // This is argc less 1.
        let zero = if call.is_opaque { " | ld_i 0,fp | ldc_i_1 | sub_i | add_i" } else { "" };
        text += &format!(" | push_i {}{zero} | push_i {}{zero}", call.count, call.argument);
        text.extend(call.arrays.iter().map(|start| format!(" | push_i low | push_i {} | add_i{zero}", start - 4)));
        text += &format!(" | jsr kernel{} | ldc_i_1 | push_i area | push_s {AREA_LEN} | write | pop", call.kernel);
    }
    text += " | ret";
    for (index, kernel) in program.kernels.iter().enumerate() {
        let mut writer = Writer { kernel, lines: Vec::new() };
        writer.kernel();
        text += &format!(" | kernel{index}: {}", writer.lines.join(" | "));
    }
    crate::support::lines(&text)
}

fn letter(ty: Type) -> char {
    ['b', 's', 'i', 'l', 'f', 'd'][ty as usize]
}

impl Writer<'_> {
    fn put(&mut self, line: impl Into<String>) {
        self.lines.push(line.into());
    }

    fn counter(&self) -> usize {
        ARRAYS + 4 * self.kernel.arrays.len() + 8
    }

    fn variable(&self, index: usize) -> usize {
        self.counter() + 4 + 8 * index
    }

    fn add_to(&mut self, offset: usize, amount: i32) {
        self.put(format!("ld_i {offset},fp | push_i {amount} | add_i | st_i {offset},fp"));
    }

    fn kernel(&mut self) {
        let kernel = self.kernel;
        let counter = self.counter();
        let locals = 4 + 8 * kernel.variables.len();
        self.put(format!("dec_fp {} | inc_sp {locals}", counter - 8));
        for (index, &ty) in kernel.variables.iter().enumerate() {
            self.put(format!("ld_i {ARGUMENT},fp"));
            self.convert(Type::Int, ty);
            self.put(format!("st_{} {},fp", letter(ty), self.variable(index)));
        }
        self.put(if kernel.descends { format!("ld_i {COUNT},fp | ldc_i_1 | sub_i") } else { "ldc_i_0".into() });
        self.put(format!("st_i {counter},fp"));
        for (at, size) in self.stepped_pointers() {
            self.put(format!("ld_i {counter},fp | push_b {size} | mul_i | ld_i {at},fp | add_i | st_i {at},fp"));
        }
        self.rounds();
        self.put(format!("ld_i {counter},fp | st_i area"));
        for (index, &ty) in kernel.variables.iter().enumerate() {
            self.put(format!("ld_{0} {1},fp | st_{0} area+{2}", letter(ty), self.variable(index), 8 + 8 * index));
        }
        self.put(format!("dec_sp {locals} | ret"));
    }

    /// The offset of each in the frame, and the size of its elements.
    fn stepped_pointers(&self) -> Vec<(usize, i32)> {
        let sizes = self.kernel.arrays.iter().map(|ty| ty.size()).filter(|_| self.kernel.steps_pointers);
        (ARRAYS..).step_by(4).zip(sizes).collect()
    }

    fn rounds(&mut self) {
        let kernel = self.kernel;
        let counter = self.counter();
        let bound = if kernel.descends { "ldc_i_-1".into() } else { format!("ld_i {COUNT},fp") };
        let test = format!("ld_i {counter},fp | {bound} | cmp_i");
        let [stay, leave] = match (kernel.tests_equality, kernel.descends) {
            (true, _) => ["bne", "beq"],
            (false, true) => ["bgt", "ble"],
            (false, false) => ["blt", "bge"],
        };
        self.put(if kernel.tests_last { "jmp .test | .top:".into() } else { format!(".top: {test} | {leave} .end") });
        kernel.body.iter().for_each(|statement| self.statement(statement));
        let step = if kernel.descends { -1 } else { 1 };
        self.add_to(counter, step);
        for (at, size) in self.stepped_pointers() {
            self.add_to(at, step * size);
        }
        self.put(if kernel.tests_last { format!(".test: {test} | {stay} .top") } else { "jmp .top".into() });
        self.put(".end:");
    }

    fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Store(element, value) => {
                self.expression(value);
                self.access("st", *element);
            }
            Statement::Set(index, value) => {
                self.expression(value);
                self.put(format!("st_{} {},fp", letter(value.ty), self.variable(*index)));
            }
            Statement::If(test, then) => {
                let otherwise = self.branch_unless(test);
                self.statement(then);
                self.put(format!("{otherwise}:"));
            }
            Statement::Leave => self.put("jmp .end"),
        }
    }

    fn access(&mut self, mnemonic: &str, element: Element) {
        let ty = self.kernel.arrays[element.array];
        let index = match (element.stays, self.kernel.steps_pointers) {
            (false, false) => format!("ld_i {},fp | add_i | ", self.counter()),
            (true, true) => format!("ld_i {},fp | sub_i | ", self.counter()),
            _ => String::new(),
        };
        self.put(format!("ld_i {},fp | push_b {}", ARRAYS + 4 * element.array, element.offset));
        self.put(format!("{index}push_b {} | mul_i | add_i | st_i cell | {mnemonic}_{} (cell)", ty.size(), letter(ty)));
    }

    /// Gives the label that it branches to.
    fn branch_unless(&mut self, Test(relation, a, b): &Test) -> String {
        self.expression(a);
        self.expression(b);
        let label = format!(".unless{}", self.lines.len());
        let branch = ["bne", "beq", "bge", "bgt", "ble", "blt"][*relation as usize];
        self.put(format!("cmp_{} | {branch} {label}", letter(a.ty)));
        label
    }

    fn convert(&mut self, from: Type, to: Type) {
        if from != to {
            self.put(format!("{}2{}", letter(from), letter(to)));
        }
    }

    fn expression(&mut self, expression: &Expression) {
        const OPERATORS: [&str; 10] = ["add", "sub", "mul", "div", "rem", "and", "or", "xor", "shl", "shr"];
        let ty = expression.ty;
        match &*expression.kind {
            Kind::Constant(n) => {
                self.put(format!("push_i {n}"));
                self.convert(Type::Int, ty);
            }
            Kind::Counter => self.put(format!("ld_i {},fp", self.counter())),
            Kind::Argument => self.put(format!("ld_i {ARGUMENT},fp")),
            Kind::Variable(index) => self.put(format!("ld_{} {},fp", letter(ty), self.variable(*index))),
            Kind::Load(element) => self.access("ld", *element),
            Kind::Negate(a) => {
                self.expression(a);
                self.put(format!("neg_{}", letter(ty)));
            }
            Kind::Binary(operator, a, b) => {
                self.expression(a);
                self.expression(b);
                self.put(format!("{}_{}", OPERATORS[*operator as usize], letter(ty)));
            }
            Kind::Convert(to, a) => {
                self.expression(a);
                self.convert(a.ty, *to);
            }
            Kind::Choose(test, a, b) => {
                let otherwise = self.branch_unless(test);
                self.expression(a);
                self.put(format!("jmp {otherwise}_end | {otherwise}:"));
                self.expression(b);
                self.put(format!("{otherwise}_end:"));
            }
        }
    }
}
