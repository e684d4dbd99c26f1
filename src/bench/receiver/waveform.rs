//! Reads one channel of an oscilloscope, with each maker's scaling and paging.

use super::Result;
use super::dialect::{Data, Setting};
use super::scpi::{Input, Scpi};
use crate::analysis::phase::Waveform;
use crate::bench::Fault;

const RIGOL_PAGE_BYTES: usize = 250_000;
const FEWEST_SAMPLES: usize = 16;
const MOST_SAMPLES: usize = 25_000_000;
const SIGLENT_LEGACY_CODES_PER_DIVISION: f64 = 25.0;
/// One sample in so many may touch a rail.
const CLIPPED_ONE_IN: usize = 1000;

/// Byte offsets in the WAVEDESC block of LeCroy and Siglent.
mod descriptor {
    pub const SAMPLES: usize = 116;
    pub const GAIN: usize = 156;
    pub const OFFSET: usize = 160;
    pub const CODES_PER_DIVISION: usize = 164;
    pub const INTERVAL: usize = 176;
    pub const PROBE: usize = 328;
}

/// volts = code × `volts_per_code` + `offset_v`
struct Scaling {
    volts_per_code: f64,
    offset_v: f64,
    interval_s: f64,
    samples: usize,
}

/// Reads no more than `record_s`, so that the bandwidth is the one asked for.
pub async fn read(scpi: &mut Scpi, input: &Input, record_s: f64) -> Result<Waveform> {
    scpi.write_all(|dialect| &dialect.select, input);
    let scaling = scaling(scpi, input).await?;
    let wanted = scaling.samples.min((record_s / scaling.interval_s).round() as usize);
    let is_usable =
        scaling.interval_s > 0.0 && scaling.volts_per_code.is_normal() && scaling.offset_v.is_finite();
    if !is_usable || !(FEWEST_SAMPLES..=MOST_SAMPLES).contains(&wanted) {
        return Err(scpi.link.malformed("an empty or unusable waveform description"));
    }
    let width = scpi.dialect.record.sample_bytes;
    let bytes = read_pages(scpi, input, wanted, scaling.samples).await?;
    let is_unsigned = matches!(scpi.dialect.data, Data::RigolWaveform | Data::KeysightWaveform);
    let rails = if is_unsigned { [0x00, 0xFF] } else { [0x80, 0x7F] };
    let mut clipped = 0;
    let mut volts = Vec::with_capacity(wanted);
    for sample in bytes.chunks_exact(width).take(wanted) {
        let top = sample[width - 1];
        clipped += usize::from(rails.contains(&top));
        let mut code = if is_unsigned { f64::from(top) } else { f64::from(top as i8) };
        if width == 2 {
            code = 256.0 * code + f64::from(sample[0]);
        }
        volts.push(code * scaling.volts_per_code + scaling.offset_v);
    }
    if clipped > wanted / CLIPPED_ONE_IN {
        return Err(Fault::Overload);
    }
    Ok(Waveform { interval_s: scaling.interval_s, volts })
}

/// At least the first `wanted` of the record's `samples`.
async fn read_pages(scpi: &mut Scpi, input: &Input, wanted: usize, samples: usize) -> Result<Vec<u8>> {
    let query = input.fill(&scpi.dialect.read);
    let width = scpi.dialect.record.sample_bytes;
    let is_paged = matches!(scpi.dialect.data, Data::RigolWaveform | Data::SiglentWaveform);
    let mut bytes = Vec::new();
    loop {
        // Pages can be shorter than announced, so each starts where the last one ended.
        let done = bytes.len() / width;
        if scpi.dialect.data == Data::RigolWaveform {
            scpi.write(&format!(":WAV:STAR {}", done + 1));
            scpi.write(&format!(":WAV:STOP {}", wanted.min(done + RIGOL_PAGE_BYTES / width)));
        } else if is_paged {
            scpi.write(&format!(":WAV:STAR {done}"));
        }
        let page = scpi.query_block(&query).await?;
        bytes.extend(&page);
        if !is_paged || page.is_empty() || page.len() % width != 0 || bytes.len() >= wanted * width {
            break;
        }
    }
    let due = if is_paged { wanted } else { samples };
    if bytes.len() % width != 0 || !(due..=samples).contains(&(bytes.len() / width)) {
        return Err(scpi.link.malformed(format!("{} samples of {due}", bytes.len() / width)));
    }
    Ok(bytes)
}

async fn scaling(scpi: &mut Scpi, input: &Input) -> Result<Scaling> {
    match scpi.dialect.data {
        Data::RigolWaveform | Data::KeysightWaveform => preamble(scpi).await,
        Data::TektronixWaveform => tektronix(scpi).await,
        Data::SiglentWaveform => wave_descriptor(scpi, ":WAV:PRE?").await,
        Data::LecroyWaveform => wave_descriptor(scpi, &input.fill("C{n}:WF? DESC")).await,
        Data::SiglentLegacyWaveform => Ok(Scaling {
            volts_per_code: scpi.query_number(&input.fill("C{n}:VDIV?")).await?
                / SIGLENT_LEGACY_CODES_PER_DIVISION,
            offset_v: -scpi.query_number(&input.fill("C{n}:OFST?")).await?,
            interval_s: 1.0 / scpi.query_number("SARA?").await?,
            samples: scpi.query_number(&input.fill("SANU? C{n}")).await?.round() as usize,
        }),
        _ => Err(Fault::invalid(format!(
            "the dialect '{}' needs a waveform kind as its data",
            scpi.dialect.name
        ))),
    }
}

async fn preamble(scpi: &mut Scpi) -> Result<Scaling> {
    let fields = scpi.query_numbers(":WAV:PRE?").await?;
    let [_, _, mut samples, _, interval_s, _, _, volts_per_code, origin, reference] = fields[..] else {
        return Err(scpi.link.malformed("a preamble without ten fields"));
    };
    // The same field is in volts on a Keysight and in codes on a Rigol.
    let mut origin_v = origin;
    if scpi.dialect.data == Data::RigolWaveform {
        origin_v = -origin * volts_per_code;
        // Its preamble may give the length of the last page, or of the screen.
        samples = scpi.try_get(Setting::Depth).await?.unwrap_or(samples);
    }
    let offset_v = origin_v - reference * volts_per_code;
    Ok(Scaling { volts_per_code, offset_v, interval_s, samples: samples as usize })
}

async fn tektronix(scpi: &mut Scpi) -> Result<Scaling> {
    if let Some(length) = scpi.try_get(Setting::Depth).await? {
        scpi.write(&format!("DAT:STOP {length}"));
    }
    let volts_per_code = scpi.query_number("WFMO:YMULT?").await?;
    let zero_v = scpi.query_number("WFMO:YZERO?").await?;
    let offset_codes = scpi.query_number("WFMO:YOFF?").await?;
    Ok(Scaling {
        volts_per_code,
        offset_v: zero_v - offset_codes * volts_per_code,
        interval_s: scpi.query_number("WFMO:XINCR?").await?,
        samples: scpi.query_number("WFMO:NR_PT?").await? as usize,
    })
}

async fn wave_descriptor(scpi: &mut Scpi, query: &str) -> Result<Scaling> {
    let block = scpi.query_block(query).await?;
    if block.len() < descriptor::PROBE + 4 {
        return Err(scpi.link.malformed("a short waveform descriptor"));
    }
    let word = |offset: usize| std::array::from_fn(|index| block[offset + index]);
    let float = |offset: usize| f64::from(f32::from_le_bytes(word(offset)));
    let mut volts_per_code = float(descriptor::GAIN);
    let mut offset_v = -float(descriptor::OFFSET);
    if scpi.dialect.data == Data::SiglentWaveform {
        // A model may count the codes of words while it sends bytes, or the other way round.
        let stated = float(descriptor::CODES_PER_DIVISION);
        let in_bytes = if stated > 256.0 { stated / 256.0 } else { stated };
        let codes_per_division =
            if scpi.dialect.record.sample_bytes == 2 { 256.0 * in_bytes } else { in_bytes };
        volts_per_code *= float(descriptor::PROBE) / codes_per_division;
        offset_v *= float(descriptor::PROBE);
    }
    let samples = u32::from_le_bytes(word(descriptor::SAMPLES)) as usize;
    Ok(Scaling { volts_per_code, offset_v, interval_s: float(descriptor::INTERVAL), samples })
}
