//! SEG-Y, revisions 0 to 2, and Seismic Unix traces. Byte offsets here count from 0; the standard's count from 1.

mod layout;
mod model;
mod shots;
mod write;

pub(crate) use self::shots::text_header;
pub(crate) use layout::Traces;
pub(crate) use model::{parse_segy, parse_su};
pub use write::{Ground, Survey, Timing, TimingError, Trace, write};

const TEXT_HEADER: usize = 3200;
const FILE_HEADER: usize = 3600;
const TRACE_HEADER: usize = 240;

/// A unit of the samples that the standard has a code for.
struct Unit {
    code: i16,
    symbol: &'static str,
    quantity: &'static str,
}

const UNITS: [Unit; 4] = [
    Unit { code: 1, symbol: "Pa", quantity: "pressure" },
    Unit { code: 5, symbol: "m", quantity: "displacement" },
    Unit { code: 6, symbol: "m/s", quantity: "velocity" },
    Unit { code: 7, symbol: "m/s2", quantity: "acceleration" },
];

/// Fields of the binary header, from the start of the file.
mod file {
    pub const TRACES_IN_ENSEMBLE: usize = 3212;
    pub const INTERVAL: usize = 3216;
    pub const SAMPLES: usize = 3220;
    pub const FORMAT: usize = 3224;
    pub const FOLD: usize = 3226;
    pub const SORTING: usize = 3228;
    pub const AMPLITUDE_RECOVERY: usize = 3252;
    pub const LENGTH_UNIT: usize = 3254;
    pub const POLARITY: usize = 3256;
    pub const LONG_SAMPLES: usize = 3268;
    pub const LONG_INTERVAL: usize = 3272;
    pub const BYTE_ORDER: usize = 3296;
    pub const REVISION: usize = 3500;
    pub const FIXED_LENGTH: usize = 3502;
    pub const TEXT_HEADERS: usize = 3504;
    pub const TRACE_EXTENSIONS: usize = 3506;
    pub const TRACES: usize = 3512;
    pub const FIRST_TRACE: usize = 3520;
    pub const TRAILERS: usize = 3528;
}

/// Fields of a trace's header.
mod trace {
    pub const NUMBER_IN_LINE: usize = 0;
    pub const NUMBER_IN_FILE: usize = 4;
    pub const RECORD: usize = 8;
    pub const CHANNEL: usize = 12;
    pub const SOURCE_POINT: usize = 16;
    pub const ENSEMBLE: usize = 20;
    pub const NUMBER_IN_ENSEMBLE: usize = 24;
    pub const KIND: usize = 28;
    pub const OFFSET: usize = 36;
    pub const RECEIVER_ELEVATION: usize = 40;
    pub const SURFACE_ELEVATION: usize = 44;
    pub const SOURCE_DEPTH: usize = 48;
    pub const SOURCE_WATER_DEPTH: usize = 60;
    pub const RECEIVER_WATER_DEPTH: usize = 64;
    pub const ELEVATION_SCALAR: usize = 68;
    pub const COORDINATE_SCALAR: usize = 70;
    /// Each of these three is followed by its y.
    pub const SOURCE_X: usize = 72;
    pub const RECEIVER_X: usize = 80;
    pub const MIDPOINT_X: usize = 180;
    pub const COORDINATE_UNIT: usize = 88;
    pub const STATIC_APPLIED: usize = 102;
    pub const DELAY: usize = 108;
    pub const SAMPLES: usize = 114;
    pub const INTERVAL: usize = 116;
    pub const GAIN_TYPE: usize = 118;
    pub const GAIN: usize = 120;
    pub const WEIGHTING: usize = 168;
    /// Seismic Unix's own: a float, in seconds.
    pub const SU_INTERVAL: usize = 180;
    pub const INLINE: usize = 188;
    pub const CROSSLINE: usize = 192;
    pub const VALUE_UNIT: usize = 202;
    /// A mantissa of four bytes, and a power of ten.
    pub const TRANSDUCTION: usize = 204;
    pub const TRANSDUCTION_UNIT: usize = 210;
    pub const TIME_SCALAR: usize = 214;
}

/// Fields of revision 2's first extension of a trace's header. All but the record and the name are doubles.
mod extension {
    pub const RECORD: usize = 16;
    pub const RECEIVER_ELEVATION: usize = 32;
    pub const RECEIVER_DEPTH: usize = 40;
    pub const SURFACE_ELEVATION: usize = 48;
    pub const SOURCE_DEPTH: usize = 56;
    /// Each of these two is followed by its y.
    pub const SOURCE_X: usize = 96;
    pub const RECEIVER_X: usize = 112;
    pub const OFFSET: usize = 128;
    pub const INTERVAL: usize = 144;
    pub const NAME: usize = 232;
}
