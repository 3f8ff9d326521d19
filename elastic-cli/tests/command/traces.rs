//! Writes shot gathers, by the standards' own byte numbers and keywords.

pub const INTERVAL: f64 = 0.002;

/// Header fields by their first bytes, counted from 1 as the standard does.
#[derive(Clone, Default)]
pub struct Fields(Vec<(usize, Vec<u8>)>);

impl Fields {
    fn with(mut self, byte: usize, big_endian: &[u8]) -> Self {
        self.0.push((byte, big_endian.to_vec()));
        self
    }

    pub fn short(self, byte: usize, value: i16) -> Self {
        self.with(byte, &value.to_be_bytes())
    }

    pub fn long(self, byte: usize, value: f64) -> Self {
        self.with(byte, &(value.round() as i32).to_be_bytes())
    }

    pub fn double(self, byte: usize, value: f64) -> Self {
        self.with(byte, &value.to_be_bytes())
    }

    fn bytes(&self, length: usize, little_endian: bool) -> Vec<u8> {
        let mut block = vec![0; length];
        for (byte, value) in &self.0 {
            let own = &mut block[byte - 1..][..value.len()];
            own.copy_from_slice(value);
            if little_endian {
                own.reverse();
            }
        }
        block
    }
}

#[derive(Clone, Default)]
pub struct Trace {
    pub header: Fields,
    pub extension: Option<Fields>,
    pub samples: Vec<f64>,
}

pub fn su(traces: &[Trace], little_endian: bool) -> Vec<u8> {
    let mut bytes = Vec::new();
    for Trace { header, extension, samples } in traces {
        let timing = Fields::default().short(115, samples.len() as i16).short(117, (1e6 * INTERVAL) as i16);
        bytes.extend(Fields([timing.0, header.0.clone()].concat()).bytes(240, little_endian));
        if let Some(extension) = extension {
            bytes.extend([&extension.bytes(232, little_endian)[..], b"SEG00001"].concat());
        }
        let ordered =
            |&value: &f64| if little_endian { (value as f32).to_le_bytes() } else { (value as f32).to_be_bytes() };
        bytes.extend(samples.iter().flat_map(ordered));
    }
    bytes
}

/// Of revision 2, with further `fields` in the binary header.
pub fn segy(traces: &[Trace], fields: Fields, little_endian: bool) -> Vec<u8> {
    let usual = Fields::default()
        .short(3217, (1e6 * INTERVAL) as i16)
        .short(3221, traces[0].samples.len() as i16)
        .short(3225, 5)
        .with(3501, &[2])
        .long(3507, traces[0].extension.is_some().into());
    let mut header = Fields([usual.0, fields.0].concat()).bytes(3600, little_endian);
    header[..3200].fill(b' ');
    [header, su(traces, little_endian)].concat()
}

/// `common` are the file's strings, and each trace has its own.
pub fn seg2(common: &[String], traces: &[(Vec<String>, Vec<f64>)]) -> Vec<u8> {
    let strings = |all: &[String]| -> Vec<u8> {
        let one = |text: &String| [&(text.len() as u16 + 3).to_le_bytes(), text.as_bytes(), &[0]].concat();
        all.iter().flat_map(one).chain([0, 0]).collect()
    };
    let count = traces.len() as i16;
    let mut bytes =
        Fields::default().short(1, 0x3a55).short(5, 4 * count).short(7, count).bytes(32 + 4 * traces.len(), true);
    bytes.extend(strings(common));
    for (k, (own, samples)) in traces.iter().enumerate() {
        let start = bytes.len() as u32;
        bytes[32 + 4 * k..][..4].copy_from_slice(&start.to_le_bytes());
        let text = strings(own);
        let fixed = Fields::default().short(1, 0x4422).short(3, 32 + text.len() as i16).long(9, samples.len() as f64);
        bytes.extend([fixed.with(13, &[4]).bytes(32, true), text].concat());
        bytes.extend(samples.iter().flat_map(|&value| (value as f32).to_le_bytes()));
    }
    bytes
}
