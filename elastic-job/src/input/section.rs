//! Typed access to a job file's tables, with errors that name the key.

use std::path::{Path, PathBuf};

use elastic_solver::checks::require;
use elastic_solver::{Error, Options};
use seismic_io::{ReadOptions, Volume};
use serde::de::DeserializeOwned;
use toml::{Table, Value};

use super::Reading;

/// One table, whose keys are known to be valid. Their case does not matter.
#[derive(Clone)]
pub(crate) struct Section<'a> {
    name: String,
    table: Table,
    folder: &'a Path,
    pub reading: &'a Reading,
}

fn syntax_error(text: &str, error: &toml::de::Error) -> Error {
    let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or("");
    let number = before.matches('\n').count();
    let rest = &text[before.rfind('\n').map_or(0, |end| end + 1)..];
    let line = rest.lines().next().unwrap_or("").trim();
    let decimal_comma =
        line.as_bytes().windows(3).any(|w| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit());
    let hint = match () {
        () if line.contains(['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}']) => "; use straight quotes",
        () if line.contains('\\') => "; write paths with / or in single quotes",
        () if decimal_comma => "; write decimals with a point, as in 12.5",
        () if line.contains(';') => "; separate values with commas",
        () if !line.contains(['=', '[', ']']) => "; start titles and comments with #",
        () => "",
    };
    let shown: String = line.chars().take(80).collect();
    Error::input(format!("line {}", number + 1), format!("{} in {shown:?}{hint}", error.message().trim()))
}

/// The known name that `name` was probably meant to be, or else all of them.
pub(crate) fn suggestion(name: &str, known: &[&str]) -> String {
    let scored = known.iter().map(|known| (strsim::jaro_winkler(name, known), known));
    match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((score, nearest)) if score >= 0.75 => format!("did you mean `{nearest}`?"),
        _ => format!("use one of: {}", known.join(", ")),
    }
}

impl<'a> Section<'a> {
    pub fn document(text: &str, folder: &'a Path, reading: &'a Reading, keys: &[&str]) -> Result<Self, Error> {
        // Text pasted from a web page or a word processor often has no-break spaces.
        let table = text
            .parse()
            .or_else(|error| text.replace('\u{a0}', " ").parse().map_err(|_| syntax_error(text, &error)))?;
        Self { name: String::new(), table: Table::new(), folder, reading }.child(
            String::new(),
            Value::Table(table),
            keys,
        )
    }

    /// The table `value`, to be called `name`.
    pub fn child(&self, name: String, value: Value, keys: &[&str]) -> Result<Self, Error> {
        let Value::Table(table) = value else { return Err(Error::input(name, "must be a table of keys and values")) };
        let mut section = Self { name, table: Table::new(), ..*self };
        for (written, value) in table {
            let key = written.to_lowercase();
            require!(keys.contains(&&*key), section.key(&written), "unknown key; {}", suggestion(&key, keys));
            require!(section.table.insert(key, value).is_none(), section.key(&written), "is given twice");
        }
        Ok(section)
    }

    /// The table under `key`, which is empty if absent.
    pub fn section(&mut self, key: &str, keys: &[&str]) -> Result<Self, Error> {
        let value = self.take(key).unwrap_or(Value::Table(Table::new()));
        self.child(self.key(key), value, keys)
    }

    /// The table under `key`, where a bare string stands for `{ path = ... }` and anything else for `{ value = ... }`.
    pub fn file_or_value(&mut self, key: &str, keys: &[&str]) -> Result<Option<Self>, Error> {
        let table = match self.take(key) {
            None => return Ok(None),
            Some(Value::Table(table)) => table,
            Some(bare) => Table::from_iter([(if bare.is_str() { "path" } else { "value" }.to_owned(), bare)]),
        };
        self.child(self.key(key), table.into(), keys).map(Some)
    }

    /// The keys `format`, `dtype` and `shape`.
    pub fn read_options(&mut self) -> Result<ReadOptions, Error> {
        let mut options = ReadOptions::default();
        let format = self.optional::<String>("format")?;
        options.format =
            format.map(|name| name.parse()).transpose().map_err(|problem| Error::input(self.key("format"), problem))?;
        options.dtype = self.optional("dtype")?;
        options.shape = self.optional("shape")?;
        Ok(options)
    }

    /// Passes on what the reader of `path` doubted, and notes any other file that it read.
    pub fn accept<V>(&self, path: &Path, volume: &Volume<V>) {
        volume.header.data_file.iter().for_each(|data| self.reading.note_file(data));
        volume.header.warnings.iter().for_each(|doubt| self.reading.warn(self.subject(path), doubt));
    }

    /// This table and its file, for messages.
    pub fn subject(&self, path: &Path) -> String {
        format!("{} ({})", self.name, path.display())
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The full name of a key.
    pub fn key(&self, key: &str) -> String {
        if self.name.is_empty() { key.to_owned() } else { format!("{}.{key}", self.name) }
    }

    pub fn has(&self, key: &str) -> bool {
        self.table.contains_key(key)
    }

    pub fn peek(&self, key: &str) -> Option<Value> {
        self.table.get(key).cloned()
    }

    /// The same with this value under a key.
    pub fn with(mut self, key: &str, value: Value) -> Self {
        self.table.insert(key.to_owned(), value);
        self
    }

    pub fn take(&mut self, key: &str) -> Option<Value> {
        self.table.remove(key)
    }

    pub fn convert<T: DeserializeOwned>(&self, key: &str, value: Value) -> Result<T, Error> {
        value.try_into().map_err(|error| Error::input(self.key(key), error.message().replace("f64", "a number")))
    }

    pub fn optional<T: DeserializeOwned>(&mut self, key: &str) -> Result<Option<T>, Error> {
        self.take(key).map(|value| self.convert(key, value)).transpose()
    }

    /// `example` shows how to give it.
    pub fn required<T: DeserializeOwned>(&mut self, key: &str, example: &str) -> Result<T, Error> {
        self.optional(key)?.ok_or_else(|| self.missing(key, example))
    }

    pub fn missing(&self, key: &str, example: &str) -> Error {
        Error::input(self.key(key), format!("is missing; add, for example, {key} = {example}"))
    }

    /// One value or a list of them.
    pub fn list<T: DeserializeOwned>(&mut self, key: &str) -> Result<Option<Vec<T>>, Error> {
        let listed = |value: Value| if value.is_array() { value } else { Value::Array(vec![value]) };
        self.take(key).map(|value| self.convert(key, listed(value))).transpose()
    }

    /// One of an enum's names, in any case.
    pub fn choice<T: DeserializeOwned>(&mut self, key: &str) -> Result<Option<T>, Error> {
        self.optional::<String>(key)?.map(|name| self.convert(key, name.to_lowercase().into())).transpose()
    }

    /// Some of the `known` names; `true` means the first, and `false` none.
    pub fn names(&mut self, key: &str, known: &[&'static str]) -> Result<Option<Vec<&'static str>>, Error> {
        if let Some(&Value::Boolean(wanted)) = self.table.get(key) {
            return Ok(Some(known[..usize::from(wanted)].to_vec()));
        }
        let names = self.list::<String>(key)?;
        let find = |name: String| {
            let unknown = || Error::input(self.key(key), format!("{name:?} is unknown; {}", suggestion(&name, known)));
            known.iter().copied().find(|known| known.eq_ignore_ascii_case(&name.replace('_', "-"))).ok_or_else(unknown)
        };
        names.map(|names| names.into_iter().map(find).collect()).transpose()
    }

    /// A file to read, named relative to the job file.
    pub fn path(&self, name: &str) -> PathBuf {
        let path = self.folder.join(name);
        let path = if path.exists() { path } else { self.folder.join(name.replace('\\', "/")) };
        self.reading.note_file(&path);
        path
    }

    /// The `[solver]` table.
    pub fn options(&mut self) -> Result<Options, Error> {
        let defaults = serde_json::json!(Options::default());
        let keys: Vec<&str> =
            defaults.as_object().into_iter().flat_map(|keys| keys.keys()).map(String::as_str).collect();
        let mut section = self.section("solver", &keys)?;
        for (key, value) in &mut section.table {
            *value = match value.clone() {
                Value::String(name) => name.to_lowercase().into(),
                one @ (Value::Float(_) | Value::Integer(_)) if key == "relaxation" => vec![one].into(),
                other => other,
            };
        }
        // One key at a time first, so that an error can name it.
        for (key, value) in &section.table {
            section.convert::<Options>(key, Table::from_iter([(key.clone(), value.clone())]).into())?;
        }
        let options: Options = self.convert("solver", section.table.into())?;
        options.validate().map_err(|error| error.under("solver"))?;
        Ok(options)
    }
}
