//! Their arrays, tables and pictures.

use elastic_solver::{Error, Hertz, Mechanism, Quantity, Source, Waves};
use serde_json::{Value, json};
use stencil_core::C64;

use super::{amplification, dispersion, horizontal_over_vertical};
use crate::input::{Reference, Station};
use crate::observed::offset;
use crate::sweep::Sweep;
use crate::{Event, Job, Map};

/// The file of a result's picture for one source.
fn picture_name(stem: &str, source: usize) -> String {
    if source == 0 { format!("{stem}.png") } else { format!("{stem}-s{source}.png") }
}

impl Job {
    pub(crate) fn site_outputs(&self) -> Vec<String> {
        let output = &self.output;
        let sources = self.survey.sources.len();
        let kinds = [
            ("amplification", output.amplification.is_some(), sources),
            ("hv", output.hv, 1),
            ("dispersion", output.dispersion.is_some(), sources),
        ];
        let files = |(stem, _, pictures): (&'static str, bool, usize)| {
            let pictures = (0..pictures).filter(|_| output.picture).map(move |source| picture_name(stem, source));
            ["npy", "csv"].map(|extension| format!("{stem}.{extension}")).into_iter().chain(pictures)
        };
        kinds.into_iter().filter(|kind| kind.1).flat_map(files).collect()
    }
}

/// The displacements of a whole job.
struct Motions {
    /// By frequency, and then by source, receiver and component.
    values: Vec<Vec<C64>>,
    width: usize,
    components: usize,
}

impl Motions {
    fn at(&self, frequency: usize, source: usize, receiver: usize) -> &[C64] {
        &self.values[frequency][(source * self.width + receiver) * self.components..][..self.components]
    }
}

/// A row of a table. A number that is not finite leaves its field empty.
fn row(leading: String, numbers: impl IntoIterator<Item = f64>) -> String {
    let field = |number: f64| match number {
        _ if !number.is_finite() => ",".to_owned(),
        _ if number == 0.0 || (1e-4..1e15).contains(&number.abs()) => format!(",{number}"),
        _ => format!(",{number:e}"),
    };
    [leading].into_iter().chain(numbers.into_iter().map(field)).chain(["\n".to_owned()]).collect()
}

fn described(source: &Source, number: usize) -> String {
    match source.mechanism() {
        Mechanism::PlaneWave(wave) => {
            let heading = if wave.azimuth == 0.0 { String::new() } else { format!(", azimuth {}\u{b0}", wave.azimuth) };
            format!("{} wave at {}\u{b0}{heading}", format!("{:?}", wave.polarisation).to_uppercase(), wave.angle)
        }
        _ => format!("source {number}"),
    }
}

/// The first coordinate that tells all stations apart, or else their numbers, with its label.
fn abscissa(spread: &[Station]) -> (&'static str, Vec<f64>) {
    let labels: &[&str] =
        if spread[0].position.len() == 2 { &["x (m)", "depth (m)"] } else { &["x (m)", "y (m)", "depth (m)"] };
    let along = |axis: usize| (labels[axis], spread.iter().map(|station| station.position[axis]).collect::<Vec<f64>>());
    let are_apart = |(_, places): &(&str, Vec<f64>)| {
        let mut sorted = places.clone();
        sorted.sort_by(f64::total_cmp);
        sorted.is_sorted_by(|a, b| a < b)
    };
    (0..labels.len()).map(along).find(are_apart).unwrap_or(("receiver", (0..spread.len()).map(|k| k as f64).collect()))
}

/// The speed at which an image peaks, and its height there. Waves shorter than the receivers' `gap` look like longer ones, and
/// are passed over.
fn peak(image: &[f64], speeds: &[f64], frequency: f64, gap: f64) -> [f64; 2] {
    let unaliased = (0..speeds.len()).filter(|&k| speeds[k] > frequency * gap && image[k].is_finite());
    let Some(best) = unaliased.max_by(|&a, &b| image[a].total_cmp(&image[b])) else { return [f64::NAN; 2] };
    // At an end of the range, the true peak lies beyond it.
    let Some(&[before, middle, after]) = best.checked_sub(1).and_then(|first| image.get(first..first + 3)) else {
        return [f64::NAN; 2];
    };
    let shift = (after - before) / (2.0 * (2.0 * middle - before - after));
    [speeds[best] + shift.clamp(-0.5, 0.5) * (speeds[best + 1] - speeds[best - 1]) / 2.0, middle]
}

impl Sweep<'_> {
    /// Writes what the job's `[output]` asks for, and gives keys for the report.
    pub(crate) fn write_site_results(&self) -> Result<Value, Error> {
        let Job { output, survey, model, .. } = self.job;
        if self.job.site_outputs().is_empty() {
            return Ok(json!({}));
        }
        let values =
            (0..self.frequencies.len()).map(|k| self.recorded(k, Quantity::Displacement)).collect::<Result<_, _>>()?;
        let motions = Motions { values, width: survey.width(), components: model.components().len() };
        output.amplification.map(|reference| self.write_amplification(&motions, reference)).transpose()?;
        output.hv.then(|| self.write_hv(&motions)).transpose()?;
        let Some(speeds) = &output.dispersion else { return Ok(json!({})) };
        self.write_dispersion(&motions, speeds)?;
        Ok(json!({ "dispersion": { "phase_speeds": speeds } }))
    }

    /// Each frequency with each source.
    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.frequencies.len()).flat_map(|frequency| (0..self.shots.len()).map(move |source| (frequency, source)))
    }

    /// For values by frequency, source, and then so many more.
    fn write_array(&self, stem: &str, last: usize, values: &[f64]) -> Result<(), Error> {
        let shape = [self.frequencies.len(), self.shots.len(), last];
        self.store.ledger.write(&format!("{stem}.npy"), |path| seismic_io::npy::write_real(path, &shape, values))
    }

    fn draw(&self, name: &str, map: Map<'_>) -> Result<(), Error> {
        let draw = |path: &_| (self.run.observer)(Event::MapPicture { map, path });
        if self.job.output.picture { self.store.ledger.write(name, draw) } else { Ok(()) }
    }

    /// Draws `value(frequency, receiver)` against the positions of a spread and the frequency.
    fn draw_along(
        &self,
        name: &str,
        [title, label]: [&str; 2],
        spread: &[Station],
        value: &dyn Fn(usize, usize) -> f64,
    ) -> Result<(), Error> {
        let frequencies = &self.job.survey.frequencies;
        let (across, places) = abscissa(spread);
        let values: Vec<f64> = (0..spread.len() * frequencies.len())
            .map(|k| value(k % frequencies.len(), k / frequencies.len()))
            .collect();
        let labels = [across, "frequency (Hz)", label];
        self.draw(name, Map { title, labels, coordinates: [&places, frequencies], values: &values, marks: &[] })
    }

    /// The head of a table with a row for each frequency, source and receiver.
    fn heading(&self, columns: &str) -> String {
        format!(
            "frequency_hz,source,receiver,{},{columns}\n",
            self.job.model.grid().contract(["x_m", "y_m", "z_m"]).join(",")
        )
    }

    fn write_amplification(&self, motions: &Motions, reference: Reference) -> Result<(), Error> {
        let Job { survey, model, .. } = self.job;
        let has_vertical = model.waves() != Waves::Sh;
        let mut table = self.heading("amplification,horizontal,vertical");
        let mut all = Vec::new();
        for (frequency, source) in self.pairs() {
            let positions: Vec<&[f64]> = survey.spreads[source].iter().map(|station| &station.position[..]).collect();
            let references = match reference {
                Reference::Outcrop => {
                    model.outcrop(&survey.sources[source], self.frequencies[frequency], &positions)?
                }
                Reference::Receiver(number) => motions.at(frequency, source, number).repeat(positions.len()),
            };
            for (receiver, (position, reference)) in
                positions.iter().zip(references.chunks(motions.components)).enumerate()
            {
                let motion = motions.at(frequency, source, receiver);
                let (horizontal, vertical) = motion.split_at(motion.len() - usize::from(has_vertical));
                let ratios = [motion, horizontal, vertical].map(|part| amplification(part, reference) + 0.0);
                let leading = format!("{},{source},{receiver}", survey.frequencies[frequency]);
                table += &row(leading, position.iter().copied().chain(ratios));
                all.push(ratios[0]);
            }
            all.resize(all.len().next_multiple_of(motions.width), f64::NAN);
        }
        self.write_array("amplification", motions.width, &all)?;
        self.write_text("amplification.csv", &table)?;
        let over = match reference {
            Reference::Outcrop => "outcropping rock".to_owned(),
            Reference::Receiver(number) => format!("receiver {number}"),
        };
        survey.sources.iter().enumerate().try_for_each(|(number, source)| {
            let title = format!("Amplification over {over}: {}", described(source, number));
            let value = |frequency: usize, receiver: usize| {
                all[(frequency * self.shots.len() + number) * motions.width + receiver]
            };
            self.draw_along(
                &picture_name("amplification", number),
                [&title, "amplification"],
                &survey.spreads[number],
                &value,
            )
        })
    }

    fn write_hv(&self, motions: &Motions) -> Result<(), Error> {
        let survey = &self.job.survey;
        let ratio = |frequency: usize, sources: std::ops::Range<usize>, receiver: usize| {
            horizontal_over_vertical(sources.map(|source| motions.at(frequency, source, receiver)))
        };
        let rows = |frequency: usize, name: &str, sources: std::ops::Range<usize>| -> String {
            let of_station = |(receiver, station): (usize, &Station)| {
                let numbers = station.position.iter().copied().chain([ratio(frequency, sources.clone(), receiver)]);
                row(format!("{},{name},{receiver}", survey.frequencies[frequency]), numbers)
            };
            survey.spreads[sources.start].iter().enumerate().map(of_station).collect()
        };
        let together = 0..if survey.is_fixed() { self.shots.len() } else { 1 };
        let mut table = self.heading("hv");
        let mut all = Vec::new();
        for (frequency, source) in self.pairs() {
            all.extend((0..motions.width).map(|receiver| ratio(frequency, source..source + 1, receiver)));
            table += &rows(frequency, &source.to_string(), source..source + 1);
            if source > 0 && source + 1 == together.end {
                table += &rows(frequency, "all", together.clone());
            }
        }
        self.write_array("hv", motions.width, &all)?;
        self.write_text("hv.csv", &table)?;
        let whose = if together.end > 1 { "all sources together".to_owned() } else { described(&survey.sources[0], 0) };
        let value = |frequency: usize, receiver: usize| ratio(frequency, together.clone(), receiver);
        self.draw_along(
            "hv.png",
            [&format!("Horizontal over vertical motion: {whose}"), "H/V"],
            &survey.spreads[0],
            &value,
        )
    }

    fn write_dispersion(&self, motions: &Motions, speeds: &[f64]) -> Result<(), Error> {
        let Job { survey, model, .. } = self.job;
        let mut table = "frequency_hz,source,phase_speed_m_s,fit\n".to_owned();
        let mut all = Vec::new();
        let mut peaks = vec![Vec::new(); self.shots.len()];
        for (frequency, source) in self.pairs() {
            let hertz = survey.frequencies[frequency];
            let of_station = |(receiver, station): (usize, &Station)| {
                let last = motions.at(frequency, source, receiver)[motions.components - 1];
                (offset(survey.sources[source].position(), &station.position), last)
            };
            let mut values: Vec<(f64, C64)> = survey.spreads[source].iter().enumerate().map(of_station).collect();
            values.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut gaps: Vec<f64> = values.array_windows().map(|[a, b]| b.0 - a.0).collect();
            // The receivers on the two sides of a source come in pairs, so half of the gaps may be zero.
            let usual = gaps.len() * 3 / 4;
            let gap = *gaps.select_nth_unstable_by(usual, f64::total_cmp).1;
            let image = dispersion(&values, Hertz(hertz), speeds);
            let peak = peak(&image, speeds, hertz, gap);
            table += &row(format!("{hertz},{source}"), peak);
            peaks[source].push([hertz, peak[0]]);
            all.extend(image);
        }
        self.write_array("dispersion", speeds.len(), &all)?;
        self.write_text("dispersion.csv", &table)?;
        peaks.iter().enumerate().try_for_each(|(source, marks)| {
            let values: Vec<f64> =
                all.chunks(speeds.len()).skip(source).step_by(peaks.len()).flatten().copied().collect();
            let title = format!(
                "Dispersion of the motion along {}: source {source}",
                model.components()[motions.components - 1]
            );
            let labels = ["frequency (Hz)", "phase speed (m/s)", "fit"];
            let map = Map { title: &title, labels, coordinates: [&survey.frequencies, speeds], values: &values, marks };
            self.draw(&picture_name("dispersion", source), map)
        })
    }
}
