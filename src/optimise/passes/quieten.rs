//! Takes out the notes of slow paths that a lifter has put in, and has later passes add none.

use crate::ir::{Callee, Function};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::runtime::slow_paths::calls::ckaot_note_slow_path;

pub(super) fn run(function: &mut Function, _: &Facts) -> Change {
    function.notes_slow_paths = false;
    let is_note = |&inst: &_| function.called_by(inst) == Some(Callee::Runtime(&ckaot_note_slow_path));
    let notes: Vec<_> = function.insts().filter(is_note).collect();
    for &inst in &notes {
        function.ir.layout.remove_inst(inst);
    }
    Change::instructions_if(!notes.is_empty())
}
