//! A file written out again, with a comment on every line. It loads as the same program.

use super::file::File;
use super::verify;
use crate::diagnostic::printable;
use crate::program::Listing;
use crate::runtime::c0::interpreter::Code;
use crate::runtime::c0::isa::{self, Op, Operand};
use rustc_hash::FxHashMap;

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X} ")).collect()
}

/// The instruction at an offset of a function.
pub fn spell(file: &File, function: usize, at: usize) -> String {
    let Some((op, operand)) = isa::decode(&file.functions[function].code, at) else { return "(no instruction)".into() };
    let index = operand as usize;
    let meaning = match op {
        Op::Ildc => file.ints.get(index).map(|value| value.cast_signed().to_string()),
        Op::Aldc => file
            .strings
            .get(index..)
            .and_then(|rest| rest.split(|&byte| byte == 0).next())
            .map(|text| format!("\"{}\"", printable(text))),
        Op::InvokeStatic | Op::AddrofStatic => file.functions.get(index).map(|function| function.name.clone()),
        Op::InvokeNative | Op::AddrofNative => file.natives.get(index).map(|native| native.name().into()),
        _ => (op.operand() == Operand::Branch).then(|| format!("to +{}", at as i32 + operand)),
    };
    match (op.operand(), meaning) {
        (Operand::None, _) => op.mnemonic().into(),
        (_, None) => format!("{} {operand}", op.mnemonic()),
        (_, Some(meaning)) => format!("{} {operand} ({meaning})", op.mnemonic()),
    }
}

pub fn disassemble(file: &File, code: &Code) -> Listing {
    let mut listing = Listing::default();
    let number = |value: usize, len: usize, what: &str| format!("{:15}# {what}", hex(&value.to_be_bytes()[8 - len..]));
    listing.line(number(0xc0c0_ffee, 4, "magic number"));
    listing.line(number(
        2 * file.version as usize + file.pointer_size as usize / 8,
        2,
        &format!("version {}, {}-byte pointers", file.version, file.pointer_size),
    ));
    listing.line(number(file.ints.len(), 2, "integers"));
    file.ints.iter().for_each(|&value| listing.line(number(value as usize, 4, &value.cast_signed().to_string())));
    listing.line(number(file.strings.len(), 2, "bytes of strings"));
    file.strings.split_inclusive(|&byte| byte == 0).for_each(|text| {
        listing.line(format!(
            "{} # {}",
            hex(text),
            printable(text.strip_suffix(&[0]).unwrap_or(text)).replace('<', "\\<")
        ))
    });

    listing.line(number(file.functions.len(), 2, "functions"));
    for (index, function) in file.functions.iter().enumerate() {
        let (nodes, width) = (&code.functions[index].nodes, if file.version == 9 { 2 } else { 1 });
        let slots: FxHashMap<_, _> = code.nodes[nodes.start as usize..nodes.end as usize]
            .iter()
            .rev()
            .map(|node| (node.offset, node.slot))
            .collect();
        listing.line("");
        listing.line(format!("#<{}>", function.name));
        listing.line(number(function.arguments as usize, width, "arguments"));
        listing.line(number(function.locals as usize, width, "local variables"));
        listing.line(number(function.code.len(), 2, "bytes of code"));
        let mut end = 0;
        for (at, op, _) in verify::sweep(&function.code) {
            end = at + 1 + op.operand().size();
            let offset = function.start + at as u32;
            let depth = slots.get(&offset).map_or(String::new(), |slot| format!("above {}", slot - function.locals));
            listing.instruction(
                offset,
                format!(
                    "{:15}# {:6}{:40} {depth}",
                    hex(&function.code[at..end]),
                    format!("+{at}"),
                    spell(file, index, at)
                ),
            );
        }
        function.code[end..].chunks(16).for_each(|junk| listing.line(hex(junk)));
    }
    listing.line("");
    listing.line(number(file.natives.len(), 2, "native functions"));
    file.natives.iter().for_each(|&native| {
        listing.line(number((native.arguments() as usize) << 16 | native as usize, 4, native.name()))
    });
    listing
}
