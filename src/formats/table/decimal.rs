//! Parses the usual number eight digits at a time. General parsers loop over the last digits, and
//! mispredicting where those end takes a third of the time to read a large table.

/// Enough for the longest number taken here, and for the eight bytes read at its end.
const WINDOW: usize = 40;
const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
const WHOLE_POWERS: [u64; 9] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];
/// The powers of ten that an `f64` holds exactly.
const EXACT_POWERS: [f64; 23] = {
    let (mut powers, mut index) = ([1.0; 23], 1);
    while index < powers.len() {
        powers[index] = powers[index - 1] * 10.0;
        index += 1;
    }
    powers
};

pub struct Parsed {
    pub value: f64,
    pub length: usize,
}

#[derive(Clone, Copy, Default)]
struct Digits {
    value: u64,
    count: usize,
}

/// Up to eight digits from `at` on.
#[inline(always)]
fn digits(window: &[u8; WINDOW], at: usize) -> Option<Digits> {
    let bytes = u64::from_le_bytes(*window.get(at..)?.first_chunk()?) ^ (EACH_BYTE * u64::from(b'0'));
    let over_nine = (bytes.wrapping_add(EACH_BYTE * (0x7f - 9)) | bytes) & (EACH_BYTE * 0x80);
    let count = over_nine.trailing_zeros() / 8;
    let ones = bytes.unbounded_shl(64 - 8 * count);
    let pairs = (ones * 10 + (ones >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    Some(Digits { value: (fours & 0xffff) * 10_000 + (fours >> 32), count: count as usize })
}

/// One operation on two exact values rounds correctly; any other number is left to the general parser.
#[inline(always)]
fn exact(window: &[u8; WINDOW]) -> Option<Parsed> {
    let is_negative = window[0] == b'-';
    let whole = digits(window, usize::from(is_negative)).filter(|whole| (1..8).contains(&whole.count))?;
    let (mut at, mut mantissa, mut exponent) = (usize::from(is_negative) + whole.count, whole.value, 0);
    if window[at] == b'.' {
        let (first, next) = (digits(window, at + 1)?, digits(window, at + 9)?);
        let next = std::hint::select_unpredictable(first.count == 8, next, Digits::default());
        let decimals = first.count + next.count;
        if decimals == 16 || whole.count + decimals > 19 {
            return None;
        }
        mantissa =
            (mantissa * WHOLE_POWERS[first.count] + first.value) * WHOLE_POWERS[next.count] + next.value;
        (at, exponent) = (at + 1 + decimals, -(decimals as i64));
    }
    if matches!(window[at], b'e' | b'E') {
        let sign = window[at + 1];
        at += 1 + usize::from(matches!(sign, b'-' | b'+'));
        let power = digits(window, at).filter(|power| (1..4).contains(&power.count))?;
        exponent += if sign == b'-' { -(power.value as i64) } else { power.value as i64 };
        at += power.count;
    }
    let scale = EXACT_POWERS.get(exponent.unsigned_abs() as usize).filter(|_| mantissa < 1 << 53)?;
    let size = if exponent > 0 { mantissa as f64 * scale } else { mantissa as f64 / scale };
    Some(Parsed { value: f64::from_bits(size.to_bits() | u64::from(is_negative) << 63), length: at })
}

/// The finite number with which `bytes` starts.
#[inline(always)]
pub fn parse_start(bytes: &[u8]) -> Option<Parsed> {
    bytes.first_chunk().and_then(exact).or_else(|| {
        let (value, length) = fast_float2::parse_partial::<f64, _>(bytes).ok()?;
        value.is_finite().then_some(Parsed { value, length })
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(5000))]

        #[test]
        fn numbers_have_the_bits_that_the_standard_library_gives(
            text in r"-?[0-9]{1,9}(\.[0-9]{0,18})?([eE][-+]?[0-9]{1,2})?",
            after in r"[,;\t\n][0-9µ.,]{40}",
        ) {
            let parsed = super::parse_start(format!("{text}{after}").as_bytes()).unwrap();
            prop_assert_eq!(parsed.length, text.len());
            prop_assert_eq!(parsed.value.to_bits(), text.parse::<f64>().unwrap().to_bits());
        }
    }
}
