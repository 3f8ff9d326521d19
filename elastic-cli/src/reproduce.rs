//! `elastic reproduce`.

use std::io::{Write, stdout};

use elastic_helmholtz::reproduce::Row;

use crate::arguments::Reproduce;
use crate::failure::Failure;

fn line(row: &Row) -> String {
    let shown = |value: f64| if value.fract() == 0.0 { format!("{value}") } else { format!("{value:.3}") };
    format!("{:74}{:>10}{:>10}", row.label, row.published.map_or("-".into(), shown), shown(row.measured))
}

pub(crate) fn run(settings: &Reproduce) -> Result<(), Failure> {
    let sizes = if settings.smallest { 1 } else { settings.sizes.into() };
    let mut rows = Vec::new();
    let mut printed = Ok(());
    let figures = elastic_helmholtz::reproduce::run(&settings.name, sizes, settings.data.as_deref(), &mut |row| {
        let heading =
            if rows.is_empty() { format!("{:74}{:>10}{:>10}\n", "", "published", "measured") } else { String::new() };
        if settings.json {
            crate::note!("{heading}{}", line(&row));
        } else if printed.is_ok() {
            printed = writeln!(stdout(), "{heading}{}", line(&row));
        }
        rows.push(row);
    })?;
    printed?;
    if settings.json {
        writeln!(stdout(), "{:#}", serde_json::json!(rows))?;
    }
    for figure in figures {
        let path = settings.out.join(format!("{}.png", figure.name));
        std::fs::create_dir_all(&settings.out)?;
        crate::picture::curves(&path, &figure)?;
        crate::note!("wrote {}", path.display());
    }
    Ok(())
}
