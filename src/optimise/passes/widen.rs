//! Extends each value once, where it is made, and not at each place that needs it wider.
//!
//! An address is a zero-extended `i32`. Most instructions leave their result that way for nothing, but
//! Cranelift sees that only if the extension follows directly. So such a value is carried as the `i64`,
//! also through the parameters of blocks, and its other users take the low half, which costs nothing. In
//! the same way a byte that is extended is loaded by an extending load.
//!
//! Each value keeps its bits: it is the low part of its own extension. This runs after Cranelift's
//! optimiser, which would undo it.

use crate::ir::graph::{self, Values};
use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Builder, Function};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::types::{I8, I16, I32, I64};
use cranelift_codegen::ir::{Inst, InstBuilder, InstructionData, Opcode, Type, Value, ValueDef};
use cranelift_codegen::packed_option::PackedOption;

/// For some values, the `i64` whose low part they are.
type Wide = SecondaryMap<Value, PackedOption<Value>>;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let has_extended_loads = extend_narrow_loads(function);
    graph::resolve_aliases(&mut function.ir);
    let words = zero_extended_words(function, facts);
    let mut wide = Wide::new();
    let mut extensions = EntitySet::new();
    for &word in &words {
        wide[word] = extend_word(function, word, &mut extensions).into();
    }
    pass_wide_arguments(function, facts, &wide);
    for inst in function.insts().filter(|&inst| !extensions.contains(inst)).collect::<Vec<_>>() {
        use_wide_operands(function, inst, &wide);
    }
    Change::instructions_if(has_extended_loads || !words.is_empty())
}

/// The operand and the opcode of an instruction that extends.
fn extension(function: &Function, inst: Inst) -> Option<(Value, Opcode)> {
    match function.ir.dfg.insts[inst] {
        InstructionData::Unary { opcode: opcode @ (Opcode::Uextend | Opcode::Sextend), arg } => Some((arg, opcode)),
        _ => None,
    }
}

fn plain_load(function: &Function, value: Value) -> Option<Inst> {
    let dfg = &function.ir.dfg;
    dfg.value_def(value).inst().filter(|&inst| dfg.insts[inst].opcode() == Opcode::Load)
}

/// Makes a load give an `i64`. What it gave is then the low part of that.
fn extend_load(function: &mut Function, load: Inst, opcode: Opcode) -> Value {
    let ir = &mut function.ir;
    let narrow = ir.dfg.first_result(load);
    let ty = ir.dfg.value_type(narrow);
    let InstructionData::Load { opcode: own, .. } = &mut ir.dfg.insts[load] else { unreachable!("it is a load") };
    *own = opcode;
    let wide = ir.dfg.replace_result(narrow, I64);
    let next = ir.layout.next_inst(load).expect("a load does not end its block");
    let low = Builder::editing(function).before(next).ins().ireduce(ty, wide);
    function.ir.dfg.change_to_alias(narrow, low);
    wide
}

fn low_part(builder: &mut Builder, wide: Value, ty: Type) -> Value {
    if ty == I64 { wide } else { builder.ins().ireduce(ty, wide) }
}

/// A load is extended as its first extension asks.
fn extend_narrow_loads(function: &mut Function) -> bool {
    let mut extended = SecondaryMap::<Value, Option<(Opcode, Value)>>::new();
    let mut has_changed = false;
    for inst in function.insts().collect::<Vec<_>>() {
        let Some((narrow, how)) = extension(function, inst) else { continue };
        if let (None, Some(load)) = (extended[narrow], plain_load(function, narrow)) {
            let opcode = match (function.ir.dfg.value_type(narrow), how) {
                (I8, Opcode::Uextend) => Opcode::Uload8,
                (I16, Opcode::Uextend) => Opcode::Uload16,
                (I8, _) => Opcode::Sload8,
                (I16, _) => Opcode::Sload16,
                _ => continue,
            };
            extended[narrow] = Some((how, extend_load(function, load, opcode)));
        }
        if let Some((_, wide)) = extended[narrow].filter(|&(done, _)| done == how) {
            let ty = function.ir.dfg.ctrl_typevar(inst);
            let value = low_part(Builder::editing(function).before(inst), wide, ty);
            graph::replace_with(&mut function.ir, inst, &[value]);
            has_changed = true;
        }
    }
    has_changed
}

/// The `i32`s that are zero-extended, and those that flow into them.
fn zero_extended_words(function: &Function, facts: &Facts) -> Vec<Value> {
    let ir = &function.ir;
    let extensions = function.insts().filter_map(|inst| extension(function, inst));
    let is_word = |&(value, how): &(Value, Opcode)| how == Opcode::Uextend && ir.dfg.value_type(value) == I32;
    let mut work: Vec<_> = extensions.filter(is_word).map(|(value, _)| value).collect();
    let mut seen = EntitySet::new();
    let mut words = Vec::new();
    while let Some(value) = work.pop() {
        if seen.insert(value) {
            words.push(value);
            if let ValueDef::Param(block, index) = ir.dfg.value_def(value) {
                work.extend(facts.predecessors(function)[block].iter().map(|edge| edge.arg(ir, index)));
            }
        }
    }
    words
}

/// Gives the extension of a word. If that takes an instruction which must go on using the word itself,
/// adds it to `extensions`.
fn extend_word(function: &mut Function, word: Value, extensions: &mut EntitySet<Inst>) -> Value {
    let entry = function.entry();
    let ir = &mut function.ir;
    let is_zero_extended = |wide: Value| {
        let opcode = ir.dfg.value_def(wide).inst().map(|inst| ir.dfg.insts[inst].opcode());
        matches!(opcode, Some(Opcode::Uload8 | Opcode::Uload16))
    };
    let node = ir.dfg.node(word);
    let next = match (ir.dfg.value_def(word), node) {
        (_, Node::Unary(Opcode::Ireduce, wide)) if is_zero_extended(wide) => return wide,
        // The old parameter is left for `sweep`.
        (ValueDef::Param(block, _), _) if block != entry => return ir.dfg.append_block_param(block, I64),
        (ValueDef::Param(..), _) => ir.layout.first_inst(entry),
        (definition, _) => ir.layout.next_inst(definition.unwrap_inst()),
    };
    let mut builder = Builder::editing(function);
    builder.before(next.expect("a terminator has no result"));
    if let Node::Const(constant) = node {
        return builder.int(I64, (constant as u32).into());
    }
    if let Some(load) = plain_load(builder.function, word) {
        return extend_load(function, load, Opcode::Uload32);
    }
    let wide = builder.ins().uextend(I64, word);
    extensions.insert(builder.ir().dfg.value_def(wide).unwrap_inst());
    wide
}

/// Gives the new parameters their arguments.
fn pass_wide_arguments(function: &mut Function, facts: &Facts, wide: &Wide) {
    let predecessors = facts.predecessors(function);
    for &block in &facts.order(function)[1..] {
        let ir = &mut function.ir;
        let params = ir.dfg.block_params(block).iter().enumerate();
        let mut widened: Vec<_> = params.filter_map(|(index, &param)| Some((wide[param].expand()?, index))).collect();
        // Values are numbered as they are made, which is the order of the new parameters.
        widened.sort_unstable();
        for &edge in predecessors[block].iter().filter(|_| !widened.is_empty()) {
            let args = edge.args(ir);
            for &(_, index) in &widened {
                edge.push_arg(ir, wide[args[index]].expect("what flows into a wide parameter is wide"));
            }
        }
    }
}

fn use_wide_operands(function: &mut Function, inst: Inst, wide: &Wide) {
    if let Some((word, Opcode::Uextend)) = extension(function, inst)
        && let Some(wide) = wide[word].expand()
    {
        return graph::replace_with(&mut function.ir, inst, &[wide]);
    }
    let mut builder = Builder::editing(function);
    let mut operands: Values = builder.ir().dfg.inst_values(inst).collect();
    let mut has_changed = false;
    for operand in &mut operands {
        if let Some(wide) = wide[*operand].expand().filter(|_| builder.known(*operand).is_none()) {
            *operand = builder.before(inst).ins().ireduce(I32, wide);
            has_changed = true;
        }
    }
    if has_changed {
        builder.ir().dfg.overwrite_inst_values(inst, operands.into_iter());
    }
}
