//! Writes `.bc0` files, with the opcodes and layout of the specification.
//!
//! `fn NAME ARGUMENTS [LOCALS]` starts a function, `NAME:` is a label, a number is pushed, `"text` is
//! loaded, and `call` and `&` take a function of the file or of the libraries. ` | ` is a line break.

/// The locals of a function that does not say how many it has.
const DEFAULT_LOCALS: u8 = 8;

const OPCODES: &str = "nop 00 aconst_null 01 bipush 10 vload 15 imload 2E amload 2F cmload 34 vstore 36 imstore 4E
    amstore 4F cmstore 55 pop 57 dup 59 swap 5F iadd 60 aaddf 62 aadds 63 isub 64 imul 68 idiv 6C irem 70 ishl 78
    ishr 7A iand 7E ior 80 ixor 82 if_cmpeq 9F if_cmpne A0 if_icmplt A1 if_icmpge A2 if_icmpgt A3 if_icmple A4
    goto A7 return B0 invokedynamic B6 new BB newarray BC arraylength BE athrow BF checktag C0 hastag C1 addtag C2
    assert CF";

/// Runs of the native table: the first index, then each name and its argument count.
const NATIVES: [(u16, &str); 2] = [
    (
        0,
        "args_flag 2 args_int 2 args_parse 0 args_string 2 eof 0 flush 0 print 1 printbool 1 printchar 1 printint 1
        println 1 readline 0 c_addch 1",
    ),
    (
        54,
        "dadd 2 ddiv 2 dless 2 dmul 2 dsub 2 dtoi 1 itod 1 print_dub 1 file_close 1 file_closed 1 file_eof 1
        file_read 1 file_readline 1 fadd 2 fdiv 2 fless 2 fmul 2 fsub 2 ftoi 1 itof 1 print_fpt 1 print_hex 1
        print_int 1 image_clone 1 image_create 2 image_data 1 image_height 1 image_load 1 image_save 2
        image_subimage 5 image_width 1 int_tokens 2 num_tokens 1 parse_bool 1 parse_int 2 parse_ints 2
        parse_tokens 1 char_chr 1 char_ord 1 string_charat 2 string_compare 2 string_equal 2 string_from_chararray 1
        string_frombool 1 string_fromchar 1 string_fromint 1 string_join 2 string_length 1 string_sub 3
        string_terminated 2 string_to_chararray 1 string_tolower 1",
    ),
];

/// The position of a name in a table, and the word after it.
fn find(table: &'static str, name: &str) -> Option<(u16, &'static str)> {
    let words: Vec<_> = table.split_whitespace().collect();
    (0..).zip(words.chunks(2)).find(|(_, pair)| pair[0] == name).map(|(index, pair)| (index, pair[1]))
}

fn half(value: usize) -> [u8; 2] {
    (value as u16).to_be_bytes()
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X} ")).chain(["\n".into()]).collect()
}

#[derive(Default)]
struct Pools<'a> {
    functions: Vec<&'a str>,
    ints: Vec<u8>,
    strings: Vec<u8>,
    natives: Vec<u8>,
}

impl Pools<'_> {
    /// Whether it is a native, and its place in its pool.
    fn callee(&mut self, name: &str) -> (usize, [u8; 2]) {
        if let Some(index) = self.functions.iter().position(|&function| function == name) {
            return (0, half(index));
        }
        let native = NATIVES.iter().find_map(|&(first, run)| find(run, name).map(|(at, count)| (first + at, count)));
        let (index, arguments) = native.expect(name);
        self.natives.extend([half(arguments.parse().unwrap()), index.to_be_bytes()].concat());
        (1, half(self.natives.len() / 4 - 1))
    }

    fn code<'a>(&mut self, lines: impl Iterator<Item = &'a str>) -> Vec<u8> {
        let (mut code, mut labels, mut jumps) = (Vec::new(), std::collections::HashMap::new(), Vec::new());
        for line in lines {
            let (word, operand) = line.split_once(' ').unwrap_or((line, ""));
            if let Some(text) = line.strip_prefix('"') {
                code.extend([&[0x14][..], &half(self.strings.len())].concat());
                self.strings.extend(text.bytes().chain([0]));
            } else if let Some(label) = line.strip_suffix(':') {
                labels.insert(label, code.len());
            } else if let Ok(int) = line.parse::<i32>() {
                code.extend([&[0x13][..], &half(self.ints.len() / 4)].concat());
                self.ints.extend(int.to_be_bytes());
            } else if let "call" | "&" = word {
                let (kind, index) = self.callee(operand);
                code.extend([if word == "&" { [0x16, 0x17] } else { [0xb8, 0xb7] }[kind], index[0], index[1]]);
            } else {
                code.push(u8::from_str_radix(find(OPCODES, word).map_or(word, |found| found.1), 16).expect(line));
                match operand.parse::<i32>() {
                    Ok(tag) if word.ends_with("tag") => code.extend(half(tag as usize)),
                    Ok(byte) => code.push(byte as u8),
                    Err(_) if operand.is_empty() => {}
                    Err(_) => {
                        jumps.push((code.len() - 1, operand));
                        code.extend([0, 0]);
                    }
                }
            }
        }
        for (at, label) in jumps {
            code[at + 1..at + 3].copy_from_slice(&half(labels[label].wrapping_sub(at)));
        }
        code
    }
}

/// The line that starts a function.
struct Head<'a> {
    name: &'a str,
    arguments: u8,
    locals: u8,
}

impl<'a> Head<'a> {
    fn parse(line: &'a str) -> Self {
        let words: Vec<_> = line.split(' ').collect();
        let locals = words.get(3).map_or(DEFAULT_LOCALS, |count| count.parse().expect(line));
        Self { name: words[1], arguments: words[2].parse().expect(line), locals }
    }
}

/// The text is the body of `main`, then any other functions.
pub fn assemble(text: &str, version: u8, is_64_bit: bool) -> String {
    let text = format!("fn main 0 | {text}").replace(" | ", "\n");
    let lines: Vec<_> = text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    let functions: Vec<_> = lines.chunk_by(|_, next| !next.starts_with("fn ")).collect();
    let heads: Vec<_> = functions.iter().map(|lines| Head::parse(lines[0])).collect();
    let mut pools = Pools { functions: heads.iter().map(|head| head.name).collect(), ..Pools::default() };
    let mut bodies = String::new();
    for (lines, Head { name, arguments, locals }) in functions.iter().zip(heads) {
        let code = pools.code(lines[1..].iter().copied());
        let counts: &[u8] = if version == 9 { &[0, arguments, 0, locals] } else { &[arguments, locals] };
        bodies += &format!("#<{name}>\n{}{}", hex(&[counts, &half(code.len())].concat()), hex(&code));
    }
    let pool = |bytes: &[u8], size: usize| hex(&[&half(bytes.len() / size), bytes].concat());
    let magic = hex(&[0xc0, 0xc0, 0xff, 0xee, 0, 2 * version + u8::from(is_64_bit)]);
    [magic, pool(&pools.ints, 4), pool(&pools.strings, 1), hex(&half(functions.len())), bodies, pool(&pools.natives, 4)]
        .concat()
}
