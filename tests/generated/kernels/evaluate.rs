//! What a program of kernels writes.

use super::*;
use std::cmp::Ordering;

/// Why a program ends early.
pub enum Stop {
    Unmapped,
    /// It has met a NaN, whose bits are not defined once it has been computed with. Or a call has met the cell,
    /// which is not modelled, and has not faulted before it could show what it found.
    Undefined,
}

/// A float is kept as the double that it equals. That has enough bits for a result to be rounded twice.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Value {
    Integer(i64),
    Real(f64),
}

impl Value {
    fn to(self, ty: Type) -> Self {
        match (self, ty) {
            (Value::Integer(n), Type::Byte) => Value::Integer((n as i8).into()),
            (Value::Integer(n), Type::Short) => Value::Integer((n as i16).into()),
            (Value::Integer(n), Type::Int) => Value::Integer((n as i32).into()),
            (Value::Integer(n), Type::Float) => Value::Real((n as f32).into()),
            (Value::Integer(n), Type::Double) => Value::Real(n as f64),
            (Value::Real(x), Type::Int) => Value::Integer((x as i32).into()),
            (Value::Real(x), Type::Long) => Value::Integer(x as i64),
            (Value::Real(x), Type::Float) => Value::Real((x as f32).into()),
            _ => self,
        }
    }
}

struct Machine<'a> {
    program: &'a Program,
    data: &'a mut [u8],
    call: &'a Call,
    counter: i32,
    variables: Vec<Value>,
    has_met_cell: bool,
}

pub fn run(program: &Program) -> (Vec<u8>, Result<(), Stop>) {
    let mut data = [&vec![0; AREA as usize], &program.area[..]].concat();
    let mut output = Vec::new();
    let ending = program.calls.iter().try_for_each(|call| {
        Machine { program, data: &mut data, call, counter: 0, variables: Vec::new(), has_met_cell: false }.run()?;
        output.extend(&data[AREA as usize..]);
        Ok(())
    });
    (output, ending)
}

impl Machine<'_> {
    fn run(&mut self) -> Result<(), Stop> {
        let kernel = &self.program.kernels[self.call.kernel];
        self.variables = kernel.variables.iter().map(|&ty| Value::Integer(self.call.argument.into()).to(ty)).collect();
        self.counter = if kernel.descends { self.call.count - 1 } else { 0 };
        'rounds: while (0..self.call.count).contains(&self.counter) {
            for statement in &kernel.body {
                if !self.goes_on_after(statement)? {
                    break 'rounds;
                }
            }
            self.counter += if kernel.descends { -1 } else { 1 };
        }
        self.store(AREA, Type::Int, Value::Integer(self.counter.into()))?;
        for (index, &ty) in kernel.variables.iter().enumerate() {
            self.store(AREA + 8 + 8 * index as i32, ty, self.variables[index])?;
        }
        if self.has_met_cell { Err(Stop::Undefined) } else { Ok(()) }
    }

    fn goes_on_after(&mut self, statement: &Statement) -> Result<bool, Stop> {
        match statement {
            Statement::Store(element, value) => {
                let value = self.value(value)?;
                let (at, ty) = self.place(*element);
                self.store(at, ty, value)?;
            }
            Statement::Set(variable, value) => self.variables[*variable] = self.value(value)?,
            Statement::If(test, then) => return Ok(!self.holds(test)? || self.goes_on_after(then)?),
            Statement::Leave => return Ok(false),
        }
        Ok(true)
    }

    fn place(&self, element: Element) -> (i32, Type) {
        let ty = self.program.kernels[self.call.kernel].arrays[element.array];
        let index = element.offset + if element.stays { 0 } else { self.counter };
        (self.call.arrays[element.array] + index * ty.size(), ty)
    }

    fn bytes(&mut self, at: i32, ty: Type) -> Result<&mut [u8], Stop> {
        let start = usize::try_from(at).map_err(|_| Stop::Unmapped)?;
        self.has_met_cell |= start < size_of::<u32>();
        self.data.get_mut(start..start + ty.size() as usize).ok_or(Stop::Unmapped)
    }

    fn store(&mut self, at: i32, ty: Type, value: Value) -> Result<(), Stop> {
        let bits = match value {
            Value::Integer(n) => n as u64,
            Value::Real(x) if ty == Type::Float => (x as f32).to_bits().into(),
            Value::Real(x) => x.to_bits(),
        };
        let is_big_endian = self.program.is_big_endian;
        let bytes = self.bytes(at, ty)?;
        bytes.copy_from_slice(&bits.to_le_bytes()[..bytes.len()]);
        if is_big_endian {
            bytes.reverse();
        }
        Ok(())
    }

    fn load(&mut self, at: i32, ty: Type) -> Result<Value, Stop> {
        let mut bytes = self.bytes(at, ty)?.to_vec();
        if !self.program.is_big_endian {
            bytes.reverse();
        }
        let bits = bytes.into_iter().fold(0, |bits, byte| bits << 8 | u64::from(byte));
        Ok(match ty {
            Type::Float => Value::Real(f32::from_bits(bits as u32).into()),
            Type::Double => Value::Real(f64::from_bits(bits)),
            _ => Value::Integer(bits as i64).to(ty),
        })
    }

    fn holds(&mut self, Test(relation, a, b): &Test) -> Result<bool, Stop> {
        let order = self.value(a)?.partial_cmp(&self.value(b)?).ok_or(Stop::Undefined)?;
        Ok(match relation {
            Relation::Eq => order == Ordering::Equal,
            Relation::Ne => order != Ordering::Equal,
            Relation::Lt => order == Ordering::Less,
            Relation::Le => order != Ordering::Greater,
            Relation::Gt => order == Ordering::Greater,
            Relation::Ge => order != Ordering::Less,
        })
    }

    fn value(&mut self, expression: &Expression) -> Result<Value, Stop> {
        let value = match &*expression.kind {
            Kind::Constant(n) => Value::Integer((*n).into()),
            Kind::Counter => Value::Integer(self.counter.into()),
            Kind::Argument => Value::Integer(self.call.argument.into()),
            Kind::Variable(variable) => self.variables[*variable],
            Kind::Load(element) => {
                let (at, ty) = self.place(*element);
                self.load(at, ty)?
            }
            Kind::Negate(a) => match self.value(a)? {
                Value::Integer(n) => Value::Integer(n.wrapping_neg()),
                Value::Real(x) => Value::Real(-x),
            },
            Kind::Binary(operator, a, b) => binary(*operator, expression.ty, self.value(a)?, self.value(b)?),
            Kind::Convert(ty, a) => self.value(a)?.to(*ty),
            Kind::Choose(test, a, b) => {
                let chosen = if self.holds(test)? { a } else { b };
                self.value(chosen)?
            }
        };
        match value.to(expression.ty) {
            Value::Real(x) if x.is_nan() => Err(Stop::Undefined),
            value => Ok(value),
        }
    }
}

fn binary(operator: Operator, ty: Type, a: Value, b: Value) -> Value {
    let count_mask = i64::from(ty.size() * 8 - 1);
    match (a, b) {
        (Value::Integer(a), Value::Integer(b)) => Value::Integer(match operator {
            Operator::Add => a.wrapping_add(b),
            Operator::Sub => a.wrapping_sub(b),
            Operator::Mul => a.wrapping_mul(b),
            Operator::Div => a / b,
            Operator::Rem => a % b,
            Operator::And => a & b,
            Operator::Or => a | b,
            Operator::Xor => a ^ b,
            Operator::Shl => a << (b & count_mask),
            Operator::Shr => a >> (b & count_mask),
        }),
        (Value::Real(a), Value::Real(b)) => Value::Real(match operator {
            Operator::Add => a + b,
            Operator::Sub => a - b,
            Operator::Mul => a * b,
            Operator::Div => a / b,
            _ => unreachable!("floats get no other operator"),
        }),
        _ => unreachable!("the operands have one type"),
    }
}
