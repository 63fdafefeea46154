//! Specialising: a call with constant arguments gets a copy of its callee that has them built in.
//!
//! The copy keeps the name and the sites of its original, so faults read the same. It does what the original
//! does when given those constants, and only calls that give them are led to it.

use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Builder, Callee, FuncIndex, Function, Module, graph, signature};
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::calls::CallGraph;
use crate::optimise::analysis::residue::{self, Arguments, Outline, Residue};
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{Inst, InstBuilder, Value};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// A copy must save this many instructions in each call, and one more for so many that it has.
const MIN_SAVING: f64 = 8.0;
const SIZE_PER_SAVING: f64 = 12.0;
/// What it costs to branch where a select did, in instructions.
const BRANCH_COST: f64 = 12.0;
/// All copies together may be as large as the program, and this much more.
const EXTRA_GROWTH: usize = 3000;
/// How many instructions may be looked at to judge calls, for each of the program's.
const WORK_PER_INST: usize = 30;
/// Through how many calls a constant is followed, and how much of what it saves there counts.
const MAX_DEPTH: usize = 4;
const PASSED_ON: f64 = 0.8;
/// The most copies of one function.
const MAX_COPIES: usize = 64;

/// A function with some of its arguments given.
type Case = (FuncIndex, Arguments);

#[derive(Clone, Copy)]
struct Merit {
    size: usize,
    saving: f64,
}

impl Merit {
    fn pays(self) -> bool {
        self.saving >= MIN_SAVING + self.size as f64 / SIZE_PER_SAVING
    }
}

/// An argument that a select makes of two constants.
struct Choice {
    index: usize,
    condition: Value,
    constants: [i64; 2],
}

impl Choice {
    fn among_arguments(function: &Function, call: Inst) -> Option<Self> {
        let dfg = &function.ir.dfg;
        let is_cold = function.ir.layout.is_cold(graph::block_of(&function.ir, call));
        let is_plain = matches!(function.called_by(call), Some(Callee::Function(_))) && !is_cold;
        dfg.inst_args(call).iter().enumerate().filter(|_| is_plain).find_map(|(index, &argument)| {
            let Node::Select(condition, yes, no) = dfg.node(argument) else { return None };
            Some(Self { index, condition, constants: [dfg.constant(yes)?, dfg.constant(no)?] })
        })
    }

    /// Branches on the condition, to a copy of the call for each constant.
    fn fork(self, function: &mut Function, call: Inst) {
        let rest = graph::split_after(&mut function.ir, call);
        let mut builder = Builder::editing(function);
        let ways = [builder.block(), builder.block()];
        builder.before(call).ins().brif(self.condition, ways[0], &[], ways[1], &[]);
        for (way, constant) in ways.into_iter().zip(self.constants) {
            builder.switch_to(way);
            let copy = builder.ir().dfg.clone_inst(call);
            let results = graph::block_args(builder.ir().dfg.inst_results(copy));
            let jump = builder.ins().jump(rest, &results);
            let ty = builder.type_of(builder.function.ir.dfg.inst_args(call)[self.index]);
            let argument = builder.before(jump).int(ty, constant);
            let ir = builder.ir();
            ir.dfg.inst_args_mut(copy)[self.index] = argument;
            ir.layout.insert_inst(copy, jump);
            let site = ir.srcloc(call);
            ir.set_srcloc(copy, site);
        }
        function.ir.layout.remove_inst(call);
    }
}

pub struct Specialiser {
    /// Only a function that has one may be copied.
    outlines: SecondaryMap<FuncIndex, Option<Outline>>,
    /// The constants that all calls of each function agree on.
    common: SecondaryMap<FuncIndex, Option<Arguments>>,
    merits: FxHashMap<Case, Merit>,
    copies: FxHashMap<Case, FuncIndex>,
    copy_counts: SecondaryMap<FuncIndex, usize>,
    room: usize,
    work_left: usize,
}

/// A call that is worth a copy.
struct Request {
    caller: FuncIndex,
    call: Inst,
    case: Case,
    /// The room that the copy takes, and what it saves for each instruction of that.
    size: usize,
    priority: f64,
}

impl Specialiser {
    pub fn new(module: &Module, graph: &CallGraph) -> Self {
        let mut common = SecondaryMap::<_, Option<Arguments>>::new();
        for &(_, entry) in &module.entries {
            common[entry] = Some(Arguments::new());
        }
        for function in graph.callees_first.iter().map(|&index| &module.functions[index]) {
            for (call, callee) in function.calls() {
                let given = residue::constant_arguments(function, call);
                if function.called_by(call) == Some(Callee::Displaced(callee)) {
                    common[callee] = Some(Arguments::new());
                }
                let agreed = common[callee].get_or_insert_with(|| given.clone());
                agreed.iter_mut().zip(given).for_each(|(agreed, given)| *agreed = agreed.filter(|_| *agreed == given));
            }
        }
        let size: usize = module.functions.values().map(residue::size).sum();
        Self {
            outlines: SecondaryMap::new(),
            common,
            merits: FxHashMap::default(),
            copies: FxHashMap::default(),
            copy_counts: SecondaryMap::new(),
            room: size + EXTRA_GROWTH,
            work_left: WORK_PER_INST * (size + EXTRA_GROWTH),
        }
    }

    /// Lets some functions be copied.
    pub fn add_outlines<'f>(&mut self, module: &Module, indices: &[FuncIndex], facts: impl Fn() -> Facts<'f> + Sync) {
        let outline = |&index: &FuncIndex| {
            let function = &module.functions[index];
            let may_copy = !function.opaque && !function.is_too_much_work();
            (index, may_copy.then(|| Outline::new(function, &facts())))
        };
        for (index, outline) in indices.par_iter().map(outline).collect::<Vec<_>>() {
            self.outlines[index] = outline;
        }
    }

    /// Leads the calls in some functions to copies. Gives the callers that have changed, and the new copies,
    /// which must be cleaned before their own calls are looked at.
    pub fn lead_calls(&mut self, module: &mut Module, callers: &[FuncIndex]) -> (Vec<FuncIndex>, Vec<FuncIndex>) {
        let mut requests = Vec::new();
        let mut changed = Vec::new();
        for &caller in callers {
            let function = &module.functions[caller];
            for (call, _) in function.calls().filter(|_| !function.opaque) {
                requests.extend(self.request(module, caller, call));
            }
        }
        requests.sort_by(|a, b| b.priority.total_cmp(&a.priority));

        let mut made = Vec::new();
        for Request { caller, call, case, size, .. } in requests {
            if !self.copies.contains_key(&case) && size <= self.room && self.copy_counts[case.0] < MAX_COPIES {
                self.room -= size;
                self.copy_counts[case.0] += 1;
                let copy = module.functions.push(with_constants(&module.functions[case.0], &case.1));
                self.copies.insert(case.clone(), copy);
                made.push(copy);
            }
            if let Some(&copy) = self.copies.get(&case) {
                call_instead(&mut module.functions[caller], call, copy, &case.1);
                changed.push(caller);
            }
        }
        changed.sort_unstable();
        changed.dedup();
        (changed, made)
    }

    /// Makes two calls of one whose argument is either of two constants, if each would be worth a copy. Gives
    /// the callers that have changed, which need new outlines.
    pub fn fork_calls(&mut self, module: &mut Module, callers: &[FuncIndex]) -> Vec<FuncIndex> {
        let forked: Vec<_> = callers.iter().copied().filter(|&caller| self.fork_calls_in(module, caller)).collect();
        forked.iter().for_each(|&caller| self.outlines[caller] = None);
        self.merits.retain(|&(callee, _), _| self.outlines[callee].is_some());
        forked
    }

    fn fork_calls_in(&mut self, module: &mut Module, caller: FuncIndex) -> bool {
        let function = &module.functions[caller];
        let mut forks = Vec::new();
        for (call, callee) in function.calls().filter(|_| !function.opaque) {
            let Some(choice) = Choice::among_arguments(function, call) else { continue };
            let mut arguments = residue::constant_arguments(function, call);
            let without = self.merit(module, &(callee, arguments.clone()), MAX_DEPTH).map_or(0.0, |merit| merit.saving);
            let pays = choice.constants.into_iter().all(|constant| {
                arguments[choice.index] = Some(constant);
                let merit = self.merit(module, &(callee, arguments.clone()), MAX_DEPTH);
                merit.is_some_and(|merit| Merit { saving: merit.saving - without - BRANCH_COST, ..merit }.pays())
            });
            forks.extend(pays.then_some((call, choice)));
        }
        let has_forked = !forks.is_empty();
        forks.into_iter().for_each(|(call, choice)| choice.fork(&mut module.functions[caller], call));
        has_forked
    }

    fn request(&mut self, module: &Module, caller: FuncIndex, call: Inst) -> Option<Request> {
        let function = &module.functions[caller];
        let Callee::Function(callee) = function.called_by(call)? else { return None };
        let arguments = residue::constant_arguments(function, call);
        let is_cold = function.ir.layout.is_cold(graph::block_of(&function.ir, call));
        let case = (callee, arguments);
        let merit = if is_cold { None } else { self.merit(module, &case, MAX_DEPTH) };
        if let Some(merit) = merit.filter(|merit| merit.pays()) {
            return Some(Request { caller, call, case, size: merit.size, priority: merit.saving / merit.size as f64 });
        }
        // A copy that takes all the calls of its original costs no room.
        let common = self.common[callee].clone().filter(|common| common.iter().any(Option::is_some))?;
        self.outlines[callee].is_some().then_some(Request {
            caller,
            call,
            case: (callee, common),
            size: 0,
            priority: 0.0,
        })
    }

    fn merit(&mut self, module: &Module, case: &Case, depth: usize) -> Option<Merit> {
        let (callee, arguments) = case;
        if let Some(&merit) = self.merits.get(case) {
            return Some(merit);
        }
        let outline = self.outlines[*callee].as_ref().filter(|_| arguments.iter().any(Option::is_some))?;
        let function = &module.functions[*callee];
        self.work_left = self.work_left.checked_sub(function.ir.dfg.num_insts() / 4)?;
        let Residue { size, mut saving, calls, .. } = outline.residue(function, arguments);
        for call in calls.into_iter().filter(|_| depth > 0) {
            // What its own constants save is no gain.
            let own = residue::constant_arguments(function, call.inst);
            if own != call.arguments && call.callee != *callee {
                let [before, after] = [own, call.arguments].map(|arguments| {
                    self.merit(module, &(call.callee, arguments), depth - 1).map_or(0.0, |merit| merit.saving)
                });
                saving += PASSED_ON * call.frequency * (after - before).max(0.0);
            }
        }
        let merit = Merit { size: size.max(1), saving };
        self.merits.insert(case.clone(), merit);
        Some(merit)
    }
}

/// A copy of a function that lacks the parameters whose constants are given.
fn with_constants(original: &Function, arguments: &Arguments) -> Function {
    let mut copy = original.clone();
    let params = copy.ir.dfg.block_params(copy.entry()).to_vec();
    assert_eq!(params.len(), arguments.len());
    for (index, (&param, &argument)) in params.iter().zip(arguments).enumerate().rev() {
        if let Some(constant) = argument {
            Builder::editing(&mut copy).replace_param(param, constant as u64);
            copy.ir.signature.params.remove(index);
        }
    }
    copy
}

fn call_instead(function: &mut Function, call: Inst, copy: FuncIndex, arguments: &Arguments) {
    let dfg = &function.ir.dfg;
    let unknown = dfg.inst_args(call).iter().zip(arguments).filter(|(_, constant)| constant.is_none());
    let args: Vec<_> = unknown.map(|(&arg, _)| arg).collect();
    let [params, returns] = [&args[..], dfg.inst_results(call)]
        .map(|values| values.iter().map(|&it| dfg.value_type(it)).collect::<Vec<_>>());
    let reference = function.reference(Callee::Function(copy), signature(&params, &returns));
    function.ir.replace(call).call(reference, &args);
}
