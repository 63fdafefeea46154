//! The lists that lead from machine code back to guest instructions, and those for the linker.

use super::assemble::{Kept, Polished};
use crate::backend::compile::{Compiled, Relocation};
use rustc_hash::FxHashMap;

/// Takes the new code, and moves each mark along with its instruction.
pub fn follow(compiled: &mut Compiled, Polished { code, moved }: Polished) {
    let traps: FxHashMap<_, _> = compiled.traps.drain(..).collect();
    let returns: FxHashMap<_, _> = compiled.returns.drain(..).collect();
    let spans = std::mem::take(&mut compiled.spans);
    let relocations = std::mem::take(&mut compiled.relocations);
    for it in moved {
        if let Some(&(_, site)) = spans[..spans.partition_point(|&(start, _)| start <= it.old)].last()
            && compiled.spans.last().is_none_or(|&(_, last)| last != site)
        {
            compiled.spans.push((it.new, site));
        }
        if it.kept != Kept::Nothing {
            compiled.traps.extend(traps.get(&it.old).map(|&site| (it.new, site)));
        }
        if it.kept != Kept::Bytes {
            continue;
        }
        let old_end = it.old + it.len;
        compiled.returns.extend(returns.get(&old_end).map(|&site| (it.new + it.len, site)));
        let later = &relocations[relocations.partition_point(|relocation| relocation.offset < it.old)..];
        for relocation in later.iter().take_while(|relocation| relocation.offset < old_end) {
            compiled
                .relocations
                .push(Relocation { offset: it.new + (relocation.offset - it.old), ..relocation.clone() });
        }
    }
    compiled.code = code;
}
