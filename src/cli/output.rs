//! Where results and messages go.

use std::{
    fmt, fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use clap::{Args, ValueEnum};

use crate::{
    answer::IMPRECISE,
    error::{Error, Result},
    report::{self, Dialect, Format, Report},
};

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputFlags {
    /// [default: from the extension of the output file, or else table]
    #[arg(long, value_enum, ignore_case = true)]
    format: Option<Format>,

    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    dialect: DialectFlag,

    /// Show every row in a table
    #[arg(short, long)]
    verbose: bool,
}

#[derive(Args)]
pub(super) struct DialectFlag {
    /// Write CSV with `;` between cells and `,` in numbers, as many spreadsheets expect
    #[arg(long)]
    decimal_comma: bool,
}

impl DialectFlag {
    pub fn get(&self) -> Dialect {
        if self.decimal_comma { Dialect::DecimalComma } else { Dialect::DecimalPoint }
    }
}

/// The output flags of a command whose report has a page.
#[derive(Args)]
pub(super) struct PictureFlags {
    #[command(flatten)]
    output: OutputFlags,

    /// The chart to write as SVG, such as network, utilization, response_time, error or
    /// distribution:STATION [default: the first of the HTML page]
    #[arg(long, value_name = "NAME", help_heading = "Output")]
    chart: Option<String>,
}

/// A destination that has been checked, before the work whose results go there.
pub(super) struct Output {
    pub format: Format,
    pub dialect: Dialect,
    file: Option<PathBuf>,
    verbose: bool,
    chart: Option<String>,
}

impl PictureFlags {
    pub fn file(&self) -> Option<&Path> {
        self.output.file()
    }

    pub fn prepare(&self, inputs: &[impl AsRef<Path>]) -> Result<Output> {
        let output = self.output.destination(inputs)?;
        if self.chart.is_some() && output.format != Format::Svg {
            return Err(Error::usage("--chart needs SVG output, such as -o chart.svg"));
        }
        Ok(Output { chart: self.chart.clone(), ..output })
    }
}

impl OutputFlags {
    pub fn file(&self) -> Option<&Path> {
        self.output.as_deref()
    }

    pub fn prepare(&self, inputs: &[impl AsRef<Path>]) -> Result<Output> {
        let output = self.destination(inputs)?;
        if output.format.has_pictures() { Err(report::no_pictures()) } else { Ok(output) }
    }

    fn destination(&self, inputs: &[impl AsRef<Path>]) -> Result<Output> {
        self.output.iter().try_for_each(|file| check_writable(file, inputs))?;
        let extension =
            self.output.as_ref().and_then(|file| Some((file, file.extension()?.to_string_lossy())));
        let format = match (self.format, extension) {
            (Some(format), _) => format,
            (None, Some((file, extension))) if !extension.eq_ignore_ascii_case("txt") => Format::from_str(&extension, true)
                .map_err(|_| Error::usage(format!("{}: `.{extension}` names no format; use .csv, .json, .html, .svg or .txt, or give --format", file.display())))?,
            (None, _) => Format::Table,
        };

        Ok(Output {
            format,
            dialect: self.dialect.get(),
            file: self.output.clone(),
            verbose: self.verbose,
            chart: None,
        })
    }
}

impl Output {
    pub fn write(&self, report: &impl Report) -> Result<()> {
        write(
            self.file.as_deref(),
            &report.render(self.format, self.dialect, self.verbose, self.chart.as_deref())?,
        )
    }

    /// CSV and SVG have no place for the seed, and it is always reported.
    pub fn report_seed(&self, seed: u64) {
        if matches!(self.format, Format::Csv | Format::Svg) {
            note(format_args!("seed {seed}"));
        }
    }
}

/// Fails if the file is an input, or plainly cannot be made.
pub(super) fn check_writable(file: &Path, inputs: &[impl AsRef<Path>]) -> Result<()> {
    if inputs.iter().any(|input| is_same_place(input.as_ref(), file)) {
        return Err(Error::usage(format!(
            "{}: this is an input, and will not be overwritten",
            file.display()
        )));
    }
    if file.is_dir() {
        return Err(Error::file(file, io::ErrorKind::IsADirectory.into()));
    }
    fs::metadata(folder(file)).map(drop).map_err(|source| Error::file(file, source))
}

/// Whether two paths name one file, which need not exist yet.
pub(super) fn is_same_place(one: &Path, other: &Path) -> bool {
    let is_same = |one, other| same_file::is_same_file(one, other).unwrap_or(false);
    is_same(one, other)
        || (one.file_name() == other.file_name() && is_same(folder(one), folder(other)))
}

/// Writes a file whole or not at all, or else to standard output.
pub(super) fn write(file: Option<&Path>, text: &str) -> Result<()> {
    let written = match file {
        None => io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush()),
        // A device or a pipe cannot be replaced.
        Some(file) if file.metadata().is_ok_and(|metadata| !metadata.is_file()) => {
            fs::write(file, text)
        }
        Some(file) => replace(&file.canonicalize().unwrap_or(file.to_owned()), text),
    };
    match written {
        // The reader has seen all that it wants.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other
            .map_err(|source| Error::file(file.unwrap_or(Path::new("standard output")), source)),
    }
}

/// Writes a file whole or not at all, and never over another.
pub(super) fn create(file: &Path, text: &str) -> Result<()> {
    let created = draft(file, text).and_then(|draft| Ok(draft.persist_noclobber(file)?));
    created.map(drop).map_err(|source| Error::file(file, source))
}

fn replace(file: &Path, text: &str) -> io::Result<()> {
    let draft = draft(file, text)?;
    // A private file stays private.
    if let Ok(old) = file.metadata() {
        draft.as_file().set_permissions(old.permissions())?;
    }
    draft.persist(file).map(drop).map_err(|error| error.error)
}

fn draft(file: &Path, text: &str) -> io::Result<tempfile::NamedTempFile> {
    // Made as any new file is, so that it has the usual permissions.
    let mut draft = tempfile::Builder::new()
        .prefix(".qsim")
        .make_in(folder(file), |path| fs::File::create_new(path))?;
    draft.write_all(text.as_bytes())?;
    draft.as_file().sync_all()?;
    Ok(draft)
}

fn folder(file: &Path) -> &Path {
    file.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A line on standard error. If that is closed, there is nobody to tell.
pub(super) fn note(message: fmt::Arguments<'_>) {
    writeln!(io::stderr(), "{message}").ok();
}

pub(super) fn warn(case: &str, warnings: &[String], precise: bool) {
    let imprecise = (!precise).then_some(IMPRECISE);
    for warning in warnings.iter().map(String::as_str).chain(imprecise) {
        note(format_args!("warning: case {case}: {warning}"));
    }
}
