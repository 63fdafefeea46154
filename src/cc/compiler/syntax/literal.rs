//! The values of numbers, characters and strings, and the spelling of names.

use std::borrow::Cow;
use std::fmt;

type Result<T> = std::result::Result<T, String>;

#[derive(Clone, Copy)]
pub enum Number {
    Integer {
        value: u64,
        is_decimal: bool,
        is_unsigned: bool,
        /// How many times its suffix has `l`.
        longs: usize,
    },
    Float(f32),
    Double(f64),
    LongDouble(f64),
}

/// What the prefix of a character or string says of its elements.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Encoding {
    Narrow,
    Utf16,
    Utf32,
    Wide,
}

/// A character constant or a string, without the zero that ends it.
pub struct Text {
    pub encoding: Encoding,
    pub elements: Vec<u32>,
}

/// A character of a literal. A numeric escape is not encoded any further.
enum Unit {
    Character(char),
    Raw(u32),
}

impl Encoding {
    pub fn element_size(self) -> u32 {
        match self {
            Self::Narrow => 1,
            Self::Utf16 => 2,
            Self::Utf32 | Self::Wide => 4,
        }
    }
}

impl Text {
    /// Joins literals, each with its prefix and quotes.
    pub fn of(literals: &[&str]) -> Result<Self> {
        let mut encoding = Encoding::Narrow;
        let mut contents = Vec::new();
        for literal in literals {
            let (prefix, quoted) = literal.split_at(literal.find(['"', '\'']).expect("the lexer saw a quote"));
            let own = match prefix {
                "L" => Encoding::Wide,
                "u" => Encoding::Utf16,
                "U" => Encoding::Utf32,
                _ => encoding,
            };
            if encoding != Encoding::Narrow && own != encoding {
                return Err("strings with different prefixes cannot be joined".into());
            }
            if quoted == "''" {
                return Err("a character constant cannot be empty".into());
            }
            encoding = own;
            contents.push(&quoted[1..quoted.len() - 1]);
        }
        let mut text = Self { encoding, elements: Vec::new() };
        contents.into_iter().try_for_each(|content| text.append(content))?;
        Ok(text)
    }

    fn append(&mut self, content: &str) -> Result<()> {
        let size = self.encoding.element_size();
        for unit in units(content)? {
            match (unit, size) {
                (Unit::Raw(value), _) if u64::from(value) >> (8 * size) != 0 => {
                    return Err("this escape is out of range".into());
                }
                (Unit::Raw(value), _) => self.elements.push(value),
                (Unit::Character(c), 1) => self.elements.extend(c.encode_utf8(&mut [0; 4]).bytes().map(u32::from)),
                (Unit::Character(c), 2) => {
                    self.elements.extend(c.encode_utf16(&mut [0; 2]).iter().copied().map(u32::from));
                }
                (Unit::Character(c), _) => self.elements.push(c.into()),
            }
        }
        Ok(())
    }

    /// Its elements as they lie in memory.
    pub fn bytes(&self) -> Vec<u8> {
        let size = self.encoding.element_size() as usize;
        self.elements.iter().flat_map(|element| element.to_le_bytes().into_iter().take(size)).collect()
    }
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let text = match self.encoding {
            Encoding::Narrow => String::from_utf8_lossy(&self.bytes()).into_owned(),
            _ => self.elements.iter().filter_map(|&element| char::from_u32(element)).collect(),
        };
        f.write_str(&text)
    }
}

fn units(text: &str) -> Result<Vec<Unit>> {
    let mut units = Vec::new();
    let mut rest = text;
    while let Some((plain, after_backslash)) = rest.split_once('\\') {
        let (unit, len) = escape(after_backslash)?;
        units.extend(plain.chars().map(Unit::Character));
        units.push(unit);
        rest = &after_backslash[len..];
    }
    units.extend(rest.chars().map(Unit::Character));
    Ok(units)
}

/// Reads what follows a backslash, and gives its length too.
fn escape(text: &str) -> Result<(Unit, usize)> {
    let digits = |from: usize, radix: u32, most: usize| {
        let len = text[from..].chars().take(most).take_while(|c| c.is_digit(radix)).count();
        match u32::from_str_radix(&text[from..from + len], radix) {
            Ok(value) => Ok((value, from + len)),
            Err(_) if len == 0 => Err("this escape has no digits".to_string()),
            Err(_) => Err("this escape is out of range".to_string()),
        }
    };
    let universal = |count: usize| match digits(1, 16, count)? {
        (_, len) if len <= count => Err(format!("this escape needs {count} hexadecimal digits")),
        (value, len) => Ok((Unit::Character(char::from_u32(value).ok_or("this escape is not a character")?), len)),
    };
    let first = text.chars().next().ok_or("a literal ends in a backslash")?;
    let character = match first {
        '0'..='7' => return digits(0, 8, 3).map(|(value, len)| (Unit::Raw(value), len)),
        'x' => return digits(1, 16, usize::MAX).map(|(value, len)| (Unit::Raw(value), len)),
        'u' => return universal(4),
        'U' => return universal(8),
        'a' => '\x07',
        'b' => '\x08',
        'e' | 'E' => '\x1b',
        'f' => '\x0c',
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        'v' => '\x0b',
        other => other,
    };
    Ok((Unit::Character(character), first.len_utf8()))
}

/// A name with its universal character names spelled out, so that it has one spelling.
pub fn identifier(text: &str) -> Result<Cow<'_, str>> {
    if !text.contains('\\') {
        return Ok(text.into());
    }
    let character = |unit| match unit {
        Unit::Character(c) if !c.is_ascii() || c.is_ascii_alphanumeric() || c == '_' || c == '$' => Ok(c),
        _ => Err("this escape cannot be part of a name".to_string()),
    };
    units(text)?.into_iter().map(character).collect()
}

pub fn number(text: &str) -> Result<Number> {
    let text = text.to_ascii_lowercase();
    if text.contains(['i', 'j']) && text.ends_with(['i', 'j', 'f', 'l', 'u']) {
        return Err("complex numbers are not supported".into());
    }
    let is_hexadecimal = text.starts_with("0x");
    if text.contains(['.', if is_hexadecimal { 'p' } else { 'e' }]) { float(&text) } else { integer(&text) }
}

fn integer(text: &str) -> Result<Number> {
    let (radix, rest) = match text.split_at_checked(2) {
        Some(("0x", rest)) => (16, rest),
        Some(("0b", rest)) => (2, rest),
        _ if text.starts_with('0') => (8, text),
        _ => (10, text),
    };
    let (digits, suffix) = rest.split_at(rest.find(|c: char| !c.is_digit(radix)).unwrap_or(rest.len()));
    if digits.is_empty() || !matches!(suffix, "" | "u" | "l" | "ul" | "lu" | "ll" | "ull" | "llu") {
        return Err("this number is malformed".into());
    }
    Ok(Number::Integer {
        value: u64::from_str_radix(digits, radix).map_err(|_| "this constant does not fit in 64 bits")?,
        is_decimal: radix == 10,
        is_unsigned: suffix.contains('u'),
        longs: suffix.matches('l').count(),
    })
}

fn float(text: &str) -> Result<Number> {
    let digits = text.strip_suffix(['f', 'l']).unwrap_or(text);
    let is_single = text.ends_with('f');
    let value = match digits.strip_prefix("0x") {
        Some(digits) => hexadecimal_float(digits, is_single),
        None if is_single => digits.parse::<f32>().ok().map(f64::from),
        None => digits.parse().ok(),
    };
    match value {
        None => Err("this number is malformed, or has a suffix that is not supported".into()),
        Some(value) if is_single => Ok(Number::Float(value as f32)),
        Some(value) if text.ends_with('l') => Ok(Number::LongDouble(value)),
        Some(value) => Ok(Number::Double(value)),
    }
}

/// A hexadecimal floating constant without its `0x`, rounded once, to a float if `is_single`.
fn hexadecimal_float(text: &str, is_single: bool) -> Option<f64> {
    let (digits, exponent) = text.split_once('p')?;
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }
    let mut exponent = exponent.parse::<i64>().ok()?.clamp(-(1 << 40), 1 << 40) - 4 * fraction.len() as i64;
    let mut mantissa = 0u128;
    for c in whole.chars().chain(fraction.chars()) {
        let digit = c.to_digit(16)?;
        if mantissa >> 100 == 0 {
            mantissa = mantissa << 4 | u128::from(digit);
        } else {
            // Digits beyond any precision matter only in that they are not zero.
            mantissa |= u128::from(digit != 0);
            exponent += 4;
        }
    }
    let (precision, lowest) = if is_single { (24, -149) } else { (53, -1074) };
    let excess = (i64::from(128 - mantissa.leading_zeros()) - precision).max(lowest - exponent).clamp(0, 120);
    let kept = mantissa >> excess;
    let twice_rest = (mantissa & ((1 << excess) - 1)) << 1;
    let rounded = kept + u128::from(twice_rest + (kept & 1) > 1 << excess);
    // In two steps, since a power of two has a narrower range than its products.
    let scale = (exponent + excess).clamp(-2000, 2000) as i32;
    Some(rounded as f64 * 2f64.powi(scale / 2) * 2f64.powi(scale - scale / 2))
}
