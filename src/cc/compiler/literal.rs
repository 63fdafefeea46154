//! The values of character, string and floating constants.

/// A character of a literal: numeric escapes are not encoded any further.
enum Unit {
    Character(char),
    Raw(u32),
}

fn units(text: &str) -> Result<Vec<Unit>, String> {
    let (mut units, mut rest) = (Vec::new(), text);
    while let Some((plain, escape)) = rest.split_once('\\') {
        units.extend(plain.chars().map(Unit::Character));
        let first = escape.chars().next().ok_or("a literal ends in a backslash")?;
        let (skip, radix, most) = match first {
            'x' => (1, 16, usize::MAX),
            'u' => (1, 16, 4),
            'U' => (1, 16, 8),
            '0'..='7' => (0, 8, 3),
            _ => (first.len_utf8(), 0, 0),
        };
        let len = escape[skip..].chars().take(most).take_while(|c| c.is_digit(radix)).count();
        let number = || {
            u32::from_str_radix(&escape[skip..skip + len], radix).map_err(|_| "this escape is out of range".to_string())
        };
        units.push(match first {
            'x' | '0'..='7' => Unit::Raw(number()?),
            'u' | 'U' => Unit::Character(char::from_u32(number()?).ok_or("this escape is not a character")?),
            _ => Unit::Character("abtnvfr".find(first).map_or(first, |index| char::from(7 + index as u8))),
        });
        rest = &escape[skip + len..];
    }
    units.extend(rest.chars().map(Unit::Character));
    Ok(units)
}

/// The elements of a literal whose elements have this many bytes, from the text between its quotes.
pub fn elements(text: &str, size: u32) -> Result<Vec<u32>, String> {
    let mut elements = Vec::new();
    for unit in units(text)? {
        match (unit, size) {
            (Unit::Raw(value), _) if u64::from(value) >> (8 * size) != 0 => {
                return Err("this escape is out of range".into());
            }
            (Unit::Raw(value), _) => elements.push(value),
            (Unit::Character(c), 1) => elements.extend(c.encode_utf8(&mut [0; 4]).bytes().map(u32::from)),
            (Unit::Character(c), 2) => elements.extend(c.encode_utf16(&mut [0; 2]).iter().map(|&unit| u32::from(unit))),
            (Unit::Character(c), _) => elements.push(c.into()),
        }
    }
    Ok(elements)
}

pub fn narrow(text: &str) -> Result<Vec<u8>, String> {
    Ok(elements(text, 1)?.into_iter().map(|element| element as u8).collect())
}

/// A literal's prefix, and the text between its quotes.
pub fn split(literal: &str) -> (&str, &str) {
    let quote = literal.find(['"', '\'']).expect("the parser saw a quote");
    (&literal[..quote], &literal[quote + 1..literal.len() - 1])
}

/// A hexadecimal floating constant without its `0x`, rounded once, to a float if `single`.
pub fn hexadecimal_float(text: &str, single: bool) -> Option<f64> {
    let (digits, exponent) = text.split_once(['p', 'P'])?;
    let mut exponent = exponent.parse::<i64>().ok()?.clamp(-100_000, 100_000);
    let (mut mantissa, mut in_fraction) = (0u128, false);
    for c in digits.chars() {
        let Some(digit) = c.to_digit(16) else {
            in_fraction = true;
            continue;
        };
        // Digits beyond any precision matter only in that they are not zero.
        let is_kept = mantissa >> 100 == 0;
        mantissa = if is_kept { mantissa << 4 | u128::from(digit) } else { mantissa | u128::from(digit != 0) };
        exponent += 4 * (i64::from(!is_kept) - i64::from(in_fraction));
    }
    let (precision, lowest) = if single { (24, -149) } else { (53, -1074) };
    let excess = (i64::from(128 - mantissa.leading_zeros()) - precision).max(lowest - exponent).clamp(0, 120);
    let (kept, twice_rest) = (mantissa >> excess, (mantissa & ((1 << excess) - 1)) << 1);
    let rounded = kept + u128::from(twice_rest + (kept & 1) > 1 << excess);
    // In two steps, since a power of two has a narrower range than its products.
    let scale = (exponent + excess).clamp(-2000, 2000) as i32;
    let value = rounded as f64 * 2f64.powi(scale / 2) * 2f64.powi(scale - scale / 2);
    Some(if single { (value as f32).into() } else { value })
}
