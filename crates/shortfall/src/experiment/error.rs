//! Faults of a config, shown at their place with a suggestion.

use std::ops::Range;
use std::path::{Path, PathBuf};

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeValue, ValueDeserializer};

use crate::ErrorKind;
use crate::display::printable;

/// Why an experiment failed. It displays as the whole message, with its place in the config.
#[derive(Clone, Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(crate::Error);

impl Error {
    /// Whose fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind()
    }

    /// The exit status: 2 for bad input, 3 for a question without an answer, else 1.
    pub fn exit_status(&self) -> u8 {
        self.0.exit_status()
    }
}

impl From<Error> for crate::Error {
    fn from(Error(error): Error) -> Self {
        error
    }
}

/// A fault before it is set beside the config's text.
#[derive(Debug)]
pub(crate) struct Fault {
    kind: ErrorKind,
    message: String,
    span: Option<Range<usize>>,
    help: String,
}

impl Fault {
    pub(super) fn at(span: Range<usize>, message: impl Into<String>) -> Self {
        Self { span: Some(span), ..Self::unplaced(message) }
    }

    pub(super) fn unplaced(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Input, message: message.into(), span: None, help: String::new() }
    }

    pub(super) fn of_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    /// `name` is no `kind` of thing that is `known`.
    pub(super) fn unknown<'a>(
        kind: &str,
        name: &Spanned<String>,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        let mut distinct = Vec::new();
        for known in known {
            if !distinct.contains(&known) {
                distinct.push(known);
            }
        }
        let written = name.get_ref().to_lowercase().replace(['-', ' '], "_");
        let likeness = |known: &&&str| strsim::jaro_winkler(&written, &known.replace('-', "_"));
        let nearest =
            distinct.iter().max_by(|one, other| likeness(one).total_cmp(&likeness(other)));
        let help = match nearest.filter(|nearest| likeness(nearest) > 0.8) {
            Some(nearest) => format!("did you mean `{nearest}`?"),
            None => format!("choose from {}", distinct.join(", ")),
        };
        Self { help, ..Self::at(name.span(), format!("there is no {kind} `{}`", name.get_ref())) }
    }

    /// A fault in the syntax of `text`, with its cause where that is hard to see.
    pub(super) fn of_syntax(error: &toml::de::Error, text: &str) -> Self {
        let causes = [
            ("\u{a0}", "this line has a no-break space; type an ordinary one"),
            ("“”‘’", "this line has curly quotes; type straight ones"),
            ("`", "TOML has no backticks; remove any Markdown around the config"),
        ];
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        let line = text.lines().nth(before.matches('\n').count()).unwrap_or_default();
        let cause =
            causes.iter().find(|(letters, _)| line.contains(|letter| letters.contains(letter)));
        let help = cause.map(|&(_, help)| help.to_owned()).unwrap_or_default();
        Self { span: error.span(), help, ..Self::unplaced(error.message()) }
    }

    /// A key or a value that serde refused. `also` are keys that were taken out of the table before.
    fn of_toml(error: &toml::de::Error, also: &[&str]) -> Self {
        // serde names the culprit and then the alternatives, each between backticks.
        let mut quoted = error.message().split('`').skip(1).step_by(2);
        let (kind, also) = match error.message().split(" `").next() {
            Some("unknown field") => ("key", also),
            Some("unknown variant") => ("choice", &[][..]),
            _ => return Self { span: error.span(), ..Self::unplaced(error.message()) },
        };
        let name = Spanned::new(
            error.span().unwrap_or_default(),
            quoted.next().unwrap_or_default().to_owned(),
        );
        Self::unknown(kind, &name, quoted.chain(also.iter().copied()))
    }
}

impl From<shortfall_formats::Error> for Fault {
    fn from(error: shortfall_formats::Error) -> Self {
        let error = crate::Error::from(error);
        Self::unplaced(error.to_string()).of_kind(error.kind())
    }
}

/// Reads `value` as a `T`. `also` are further keys to suggest.
pub(super) fn decode<'a, T: Deserialize<'a>>(
    value: Spanned<DeValue<'a>>,
    also: &[&str],
) -> Result<T, Fault> {
    T::deserialize(ValueDeserializer::from(value)).map_err(|error| Fault::of_toml(&error, also))
}

/// A config's file and text.
pub(super) struct Source {
    pub(super) path: PathBuf,
    pub(super) text: String,
}

impl Source {
    pub(super) fn read(path: &Path) -> Result<Self, Error> {
        let text = shortfall_formats::read_text(path).map_err(|error| Error(error.into()))?;
        Ok(Self { path: path.to_owned(), text })
    }

    pub(super) fn explain(&self, fault: Fault) -> Error {
        // A fault in a PRISM program shows its own line below it.
        let message: Vec<_> = fault.message.split("\n  | ").map(printable).collect();
        let (path, message) = (printable(&self.path.display().to_string()), message.join("\n  | "));
        let Some(span) = fault.span.filter(|span| self.text.get(span.clone()).is_some()) else {
            return Error(crate::Error::new(fault.kind, format!("{path}: {message}")));
        };
        let first_line = self.text[span.clone()].lines().next().unwrap_or_default();
        let help = printable(&fault.help);
        let mark =
            AnnotationKind::Primary.span(span.start..span.start + first_line.len()).label(&help);
        let snippet = Snippet::source(&self.text).path(&path).annotation(mark);
        let report = [Level::ERROR.no_name().primary_title(&message).element(snippet)];
        let lines: Vec<_> = Renderer::plain()
            .render(&report)
            .lines()
            .map(|line| printable(line.trim_end()))
            .collect();
        Error(crate::Error::new(fault.kind, lines.join("\n")))
    }
}
