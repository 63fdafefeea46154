//! The subroutines that come with a program. They follow pointers through `cell0`.

use super::conventions::{Conventions, Jumps, OuterFrames, VariableArguments};
use super::data::RESULT;
use super::frame::{TAG_LEVEL_SHIFT, tag_offset};

/// Digits are taken from the negated number, since the least integer has no positive twin.
const ALWAYS: &str = "
write_line:
    dec_fp 4
    ld_i 0,fp
    dup
    blt .negative
    neg_i
    jmp .digits
.negative:
    ldc_i_1
    push_b '-'
    putc
    pop
.digits:
    jsr write_negated
    ldc_i_1
    push_b '\\n'
    putc
    pop
    ret

write_negated:
    dec_fp 4
    ld_i 0,fp
    push_b -10
    cmp_i
    bgt .last
    ld_i 0,fp
    push_b 10
    div_i
    jsr write_negated
.last:
    ldc_i_1
    push_b '0'
    ld_i 0,fp
    push_b 10
    rem_i
    sub_i
    putc
    pop
    ret

bad_index:
    ldc_i_0
    st_i cell0
    ld_i (cell0)
    halt
";

/// Does what `write_negated` does.
const WRITE_PILED: &str = "
write_piled:
    dec_fp 4
    ldc_i_0
.pile:
    push_b '0'
    ld_i 0,fp
    push_b 10
    rem_i
    sub_i
    ld_i 0,fp
    push_b 10
    div_i
    dup
    st_i 0,fp
    bne .pile
.write:
    ldc_i_1
    swap
    putc
    pop
    dup
    bne .write
    pop
    ret
";

const JUMPS: &str = "
go_to:
    dec_fp 4
    ld_i 0,fp
    st_i 4,fp
    ret
go_to_case:
    dec_fp 4
    ld_i 0,fp
    push_b 5
    mul_i
    ld_i 4,fp
    add_i
    st_i 4,fp
    ret
go_by_new_link:
    dec_fp 4
    ld_i 0,fp
    ld_i 8,fp
    ret
";

/// Enters the routine whose address is in the global for results, as if its own caller had.
fn call_through() -> String {
    format!("call_through:\n    ld_i {RESULT}\n    push_fp\n    dec_fp -8\n    ret\n")
}

/// `sum(terms..., count)`
const COUNTED_SUM: &str = "
sum:
    ldc_i_0
.next:
    ld_i -4,fp
    beq .done
    push_fp
    ld_i -4,fp
    ldc_i_1
    add_i
    push_b 4
    mul_i
    sub_i
    st_i cell0
    ld_i (cell0)
    add_i
    ld_i -4,fp
    ldc_i_1
    sub_i
    st_i -4,fp
    jmp .next
.done:
    dec_fp 4
    ret_i
";

/// `sum(address, count)`
const ADDRESSED_SUM: &str = "
sum:
    dec_fp 8
    ldc_i_0
.next:
    ld_i 4,fp
    beq .done
    ld_i 0,fp
    dup
    st_i cell0
    push_b 4
    add_i
    st_i 0,fp
    ld_i (cell0)
    add_i
    ld_i 4,fp
    ldc_i_1
    sub_i
    st_i 4,fp
    jmp .next
.done:
    ret_i
";

/// `find_frame(level)` gives the FP of the latest frame of that level.
fn find_frame(tag_offset: i32) -> String {
    let offset_mask = (1 << TAG_LEVEL_SHIFT) - 1;
    format!(
        "
find_frame:
    ld_i 4,fp
.next:
    dup
    push_b {tag_offset}
    add_i
    st_i cell0
    ld_i (cell0)
    dup
    push_b {TAG_LEVEL_SHIFT}
    shr_i
    ld_i -4,fp
    cmp_i
    beq .found
    push_s {offset_mask}
    and_i
    add_i
    st_i cell0
    ld_i (cell0)
    jmp .next
.found:
    pop
    dec_fp 4
    ret_i
"
    )
}

pub fn text(conventions: &Conventions) -> String {
    let mut text = String::from(ALWAYS);
    if conventions.piles_digits {
        text = text.replacen("jsr write_negated", "jsr write_piled", 1) + WRITE_PILED;
    }
    if conventions.jumps != Jumps::Direct {
        text += JUMPS;
    }
    if conventions.computes_calls {
        text += &call_through();
    }
    text += match conventions.variable_arguments {
        VariableArguments::Expanded | VariableArguments::Folded => "",
        VariableArguments::Counted => COUNTED_SUM,
        VariableArguments::Addressed => ADDRESSED_SUM,
    };
    if conventions.outer_frames == OuterFrames::SearchedChain {
        text += &find_frame(tag_offset(conventions));
    }
    text
}
