//! Observed data that are laid out as a solve's results are.

use elastic_solver::checks::require;
use elastic_solver::{Error, Quantity, Receiver};
use stencil_core::C64;

use super::processing::{distance, offset};
use super::{Component, Data, Observed};
use crate::Job;
use crate::results::Ledger;
use crate::solve::has_components;

/// One file: values by frequency, source, receiver and component.
struct Spectra {
    quantity: Quantity,
    components: Vec<Component>,
    values: Vec<C64>,
}

/// What a run of ours wrote there, by the folder's ledger or else by the name.
fn own_quantity(file: &Observed) -> Option<Quantity> {
    let name = Ledger::name_of(&file.path).or(file.path.file_name()?.to_str().map(str::to_owned))?;
    let stem = name.strip_suffix(".npy")?;
    if stem == "receivers" { Some(Quantity::Displacement) } else { stem.parse().ok() }
}

impl Spectra {
    fn read(file: &Observed, job: &Job, warnings: &mut Vec<String>) -> Result<Self, Error> {
        let survey = &job.survey;
        let subject = file.path.display();
        let (shape, values) =
            seismic_io::npy::read_complex(&file.path).map_err(|error| Error::input(&subject, error.problem))?;
        let own = own_quantity(file);
        warnings.extend(super::contradiction(file.quantity, own).map(|doubt| format!("{subject}: {doubt}")));
        let quantity = file.quantity.or(own);
        let names = job.model.channel_names(quantity.filter(|&own| has_components(own)).unwrap_or_default());
        let expected = [survey.frequencies.len(), survey.sources.len(), survey.width(), names.len()];
        let is_single = shape == expected[..3] || shape == [&expected[..3], &[1]].concat();
        require!(
            is_single || (shape == expected && quantity.is_none_or(has_components)),
            subject,
            "has the shape {shape:?}, but the job's (frequency, source, receiver, component) is {expected:?}; a single component, a pressure \
             or a strain has no last axis"
        );
        if is_single && names.len() > 1 && quantity.is_none() && file.component.is_none() {
            warnings.push(format!(
                "{subject}: it is taken as the vertical displacement; say otherwise with --component and --quantity"
            ));
        }
        let quantity = quantity.unwrap_or_default();
        let usual = Component::usual(quantity, &job.model);
        // Those of a stress are told apart by their number.
        let all: Vec<Component> = names.iter().map(|name| name.parse().unwrap_or(Component::Along)).collect();
        Ok(match &file.component {
            given if is_single => Self { quantity, components: vec![given.clone().unwrap_or(usual)], values },
            None => Self { quantity, components: all, values },
            Some(given) => {
                let own = all
                    .iter()
                    .position(|own| own == given)
                    .ok_or_else(|| Error::input(&subject, "holds all components; choose x, y or z, or none"))?;
                Self {
                    quantity,
                    components: vec![given.clone()],
                    values: values.into_iter().skip(own).step_by(all.len()).collect(),
                }
            }
        })
    }
}

pub(crate) fn read_spectra(files: &[Observed], job: &Job) -> Result<Data, Error> {
    let survey = &job.survey;
    let processing = &job.data.processing;
    survey.check_complete().map_err(|error| error.within(job.path.display()))?;
    require!(
        !processing.needs_traces(),
        job.path.display(),
        "data: window, reflections and line need time traces, and these are spectra"
    );
    let omegas: Vec<C64> = survey.complex_frequencies().iter().map(|frequency| frequency.omega()).collect();
    let width = survey.width();
    let mut data = Data::new(omegas.len(), Vec::new());
    let all: Vec<Spectra> =
        files.iter().map(|file| Spectra::read(file, job, &mut data.warnings)).collect::<Result<_, _>>()?;
    let channels: Vec<(&Spectra, usize)> =
        all.iter().flat_map(|file| (0..file.components.len()).map(move |c| (file, c))).collect();
    for (shot, (source, spread)) in survey.sources.iter().zip(&survey.spreads).enumerate() {
        let mut receivers = Vec::new();
        for (k, station) in spread.iter().enumerate() {
            let offset = offset(source.position(), &station.position);
            let path = distance(source.position(), &station.position);
            for (channel, &(file, c)) in channels.iter().enumerate() {
                receivers.push(
                    match file.components[c].direction(&job.model, source.position(), &station.position)? {
                        None if file.components.len() > 1 => {
                            job.model.channels(&[&station.position], file.quantity).swap_remove(c)
                        }
                        Some(direction) if !matches!(file.quantity, Quantity::Strain | Quantity::StrainRate) => {
                            Receiver::new(station.position.clone(), file.quantity).along(direction)
                        }
                        Some(direction) => Receiver::new(station.position.clone(), file.quantity)
                            .along(direction)
                            .gauge_length(survey.gauge_length),
                        None => survey.pointed(spread, k, file.quantity)?,
                    },
                );
                for (frequency, (values, &omega)) in data.values.iter_mut().zip(&omegas).enumerate() {
                    let value = file.values
                        [((frequency * survey.sources.len() + shot) * width + k) * file.components.len() + c];
                    values.push(if processing.line_source.is_some() {
                        value * processing.spreading(path, omega)
                    } else {
                        value
                    });
                }
                data.places.push([shot, k, channel]);
                data.weights.push(f64::from(processing.keeps([shot, k], offset) && processing.can_correct(path)));
            }
        }
        data.push_shot(source.clone(), receivers.into());
    }
    Ok(data)
}
