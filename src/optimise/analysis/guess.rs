//! Guesses at where pointers lead. A guess may be wrong, so whoever uses one checks it at run time.
//!
//! A pointer that is loaded from a variable is taken to be what was last stored there on every path,
//! whatever else has been stored or called since. That sees through static links, displays and
//! reference arguments, once the subroutine that made the pointer and the one that follows it are one.

use super::Facts;
use super::variables::Key;
use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Access, Function, Region, Span};
use cranelift_codegen::ir::{Inst, Opcode, StackSlot, Value, ValueDef};
use rustc_hash::FxHashMap;

/// How many values may be looked at for one guess.
const FUEL: usize = 64;
pub const MAX_TERMS: usize = 12;
/// How many of the stores to one variable are looked at.
const MAX_STORES: usize = 128;
/// How far a constant may lie outside the data and still be taken for an array in it, whose lower
/// bound has been folded in.
const MAX_OVERHANG: i64 = 1 << 12;

/// An address in a slot, or else in the data.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Guess {
    pub slot: Option<StackSlot>,
    pub offset: i64,
    /// Whether an unknown index is added to that.
    pub is_indexed: bool,
}

impl Guess {
    /// The access as it would be if a guess with no index were right.
    pub fn fixed(self, function: &Function, facts: &Facts, access: &Access) -> Option<Access> {
        let bytes = Span::of(self.offset, access.ty);
        let region =
            function.region_of(facts.memory, self.slot, bytes, access.is_store).filter(|_| !self.is_indexed)?;
        Some(Access { region, may_trap: false, ..*access })
    }
}

/// How far the making of one guess has got.
struct Search {
    /// The parameters whose guesses are being made.
    open: Vec<Value>,
    fuel: usize,
}

/// The order in which a value has the bytes of a pointer. Big-endian memory has them swapped.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Order {
    Plain,
    Swapped,
}

pub struct Guesser<'a> {
    function: &'a Function,
    facts: &'a Facts<'a>,
    stores: FxHashMap<Key, Vec<Access>>,
}

impl<'a> Guesser<'a> {
    pub fn new(function: &'a Function, facts: &'a Facts) -> Self {
        let mut stores = FxHashMap::<_, Vec<_>>::default();
        for store in function.insts().filter_map(|inst| function.access(inst)).filter(|access| access.is_store) {
            if let Some(key) = Key::of(function, &store) {
                stores.entry(key).or_default().push(store);
            }
        }
        Self { function, facts, stores }
    }

    pub fn guess(&self, address: Value) -> Option<Guess> {
        self.pointer(address, &mut Search { open: Vec::new(), fuel: FUEL })
    }

    /// The term of an address that is guessed to be a fixed address, without being seen to be.
    pub fn hidden_base(&self, address: Value) -> Option<(Value, Guess)> {
        let mut terms = vec![address];
        for _ in 0..MAX_TERMS {
            let term = terms.pop()?;
            match self.function.ir.dfg.node(term) {
                Node::Slot(_) | Node::Const(_) => {}
                Node::WithConst(Opcode::Iadd, a, _) | Node::Binary(Opcode::Isub, a, _) => terms.push(a),
                Node::Binary(Opcode::Iadd, a, b) => terms.extend([a, b]),
                _ if let Some(guess) = self.guess(term).filter(|guess| !guess.is_indexed) => {
                    return Some((term, guess));
                }
                _ => {}
            }
        }
        None
    }

    fn pointer(&self, value: Value, search: &mut Search) -> Option<Guess> {
        self.follow(value, Order::Plain, search)
    }

    fn follow(&self, value: Value, order: Order, search: &mut Search) -> Option<Guess> {
        search.fuel = search.fuel.checked_sub(1)?;
        let dfg = &self.function.ir.dfg;
        let indexed = |guess| Guess { is_indexed: true, ..guess };
        match (dfg.node(value), order) {
            (Node::Unary(Opcode::Bswap, inner), Order::Plain) => self.follow(inner, Order::Swapped, search),
            (Node::Unary(Opcode::Bswap, inner), Order::Swapped) => self.pointer(inner, search),
            (Node::Const(bits), Order::Swapped) => self.in_data((bits as i32).swap_bytes().into()),
            (Node::Const(address), Order::Plain) => self.in_data(address),
            (Node::Slot(slot), Order::Plain) => Some(Guess { slot: Some(slot), offset: 0, is_indexed: false }),
            (Node::WithConst(Opcode::Iadd, base, amount), Order::Plain) => match self.pointer(base, search) {
                Some(guess) => Some(Guess { offset: guess.offset + amount, ..guess }),
                None => self.in_data(amount).map(indexed),
            },
            (Node::Binary(Opcode::Iadd, a, b), Order::Plain) => {
                self.pointer(a, search).or_else(|| self.pointer(b, search)).map(indexed)
            }
            (Node::Binary(Opcode::Isub, a, _), Order::Plain) => self.pointer(a, search).map(indexed),
            _ => match dfg.value_def(value).inst() {
                Some(inst) => self.loaded(inst, order, search),
                None => self.merged(value, order, search),
            },
        }
    }

    fn in_data(&self, address: i64) -> Option<Guess> {
        let data = Span::from(&self.facts.memory.data);
        let is_near = (data.start - MAX_OVERHANG..data.end + MAX_OVERHANG).contains(&address);
        (is_near && data.len() > 0).then_some(Guess { slot: None, offset: address, is_indexed: false })
    }

    /// A guess at the result of an instruction, if that is a load.
    fn loaded(&self, inst: Inst, order: Order, search: &mut Search) -> Option<Guess> {
        let function = self.function;
        let mut load = function.access(inst)?;
        if load.region == Region::Unknown {
            load = self.pointer(load.address, search)?.fixed(function, self.facts, &load)?;
        }
        let stores = self.stores.get(&Key::of(function, &load)?)?;
        let dominators = self.facts.dominators(function);
        let comes_before = |a: Inst, b: Inst| dominators.dominates(a, b, &function.ir.layout);
        let earlier = stores.iter().take(MAX_STORES).filter(|store| comes_before(store.inst, inst));
        let last = earlier.reduce(|a, b| if comes_before(a.inst, b.inst) { b } else { a })?;

        let guess = self.follow(last.value, order, search)?;
        // A variable that is stored again in a loop which began later may be walking an array.
        let loops = self.facts.loops(function);
        let depth = |inst| loops.depth(crate::ir::graph::block_of(&function.ir, inst));
        let may_walk = |other: &Access| comes_before(last.inst, other.inst) && depth(other.inst) > depth(last.inst);
        Some(Guess { is_indexed: guess.is_indexed || stores.iter().take(MAX_STORES).any(may_walk), ..guess })
    }

    /// A guess at a block's parameter.
    fn merged(&self, param: Value, order: Order, search: &mut Search) -> Option<Guess> {
        let ir = &self.function.ir;
        let ValueDef::Param(block, index) = ir.dfg.value_def(param) else { return None };
        if search.open.contains(&param) {
            return None;
        }
        search.open.push(param);
        let args = self.facts.predecessors(self.function)[block].iter().map(|edge| edge.arg(ir, index));
        let others: Vec<_> = args.filter(|arg| !search.open.contains(arg)).take(search.fuel).collect();
        let guesses: Vec<_> = others.into_iter().map(|arg| self.follow(arg, order, search)).collect();
        search.open.pop();
        let first = guesses.iter().flatten().next().copied()?;
        Some(Guess { is_indexed: first.is_indexed || guesses.iter().any(|&other| other != Some(first)), ..first })
    }
}
