//! From a question or a study, with the defaults and its sweep, to requests.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::path::{Path, PathBuf};

use shortfall_core::Model;
use shortfall_formats::InlineModel;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::job::{Group, Job};
use super::sweep::Sweep;
use crate::experiment::config::{Entry, OWN_KEYS, Study, is_safe, merged, take};
use crate::experiment::error::{Fault, decode};
use crate::experiment::record::Record;
use crate::{Command, Request, Source};

pub(super) struct Expander<'a> {
    defaults: DeTable<'a>,
    inputs: &'a Path,
    out: &'a Path,
    /// Each model that is written in the config, by its place and whether it is normalised, with
    /// whether it is in costs.
    models: HashMap<(usize, bool), (Model, bool)>,
    /// What the jobs so far will write.
    written: HashSet<PathBuf>,
}

impl<'a> Expander<'a> {
    pub(super) fn new(
        defaults: DeTable<'a>,
        inputs: &'a Path,
        out: &'a Path,
    ) -> Result<Self, Fault> {
        let mut plain = defaults.clone();
        take(&mut plain, &["model", "sweep"], 0..0);
        decode::<Request>(
            Spanned::new(0..0, DeValue::Table(plain)),
            &[&OWN_KEYS[..], &["sweep"]].concat(),
        )?;
        Ok(Self { defaults, inputs, out, models: HashMap::new(), written: HashSet::new() })
    }

    pub(super) fn group(
        &mut self,
        Entry { name, is_study, keys }: Entry<'a>,
    ) -> Result<Group, Fault> {
        let (span, mut own) = (keys.span(), keys.into_inner());
        let sweep = own.remove("sweep").or_else(|| self.defaults.get("sweep").cloned());
        let sweep = sweep.map(Sweep::new).transpose()?;
        let points = sweep.as_ref().map_or(Ok(vec![DeTable::new()]), Sweep::points)?;
        let (mut jobs, mut taken) = (Vec::new(), HashSet::new());
        for point in &points {
            let mut job = self.job(merged(own.clone(), point), span.clone(), is_study)?;
            job.swept = Record::of_toml(point);
            check(&job).map_err(|error| job.fault(&error))?;
            let mut point = point_name(&job.swept);
            while !taken.insert(point.to_lowercase()) {
                point = format!("{point}-{}", jobs.len() + 1);
            }
            job.name =
                if point.is_empty() { name.get_ref().clone() } else { format!("{name}-{point}") };
            self.place_files(&mut job.request, &point);
            jobs.push(job);
        }
        self.written.extend(
            jobs.iter().flat_map(|job| job.request.outputs()).map(|(_, path)| path.to_owned()),
        );
        Ok(Group { name, jobs })
    }

    fn job<'b>(
        &mut self,
        mut own: DeTable<'b>,
        span: Range<usize>,
        is_study: bool,
    ) -> Result<Job, Fault>
    where
        'a: 'b,
    {
        let given = Record::of_toml(&own);
        let study =
            is_study.then(|| decode(take(&mut own, Study::KEYS, span.clone()), &[])).transpose()?;
        let command = own.get("command").or(self.defaults.get("command")).filter(|_| !is_study);
        let command = command.map_or(Ok(Command::Solve), |command| decode(command.clone(), &[]))?;
        let takes = |key: &str| match key {
            "command" => !is_study,
            "budget" => command.takes("target"),
            "property" => command.takes("properties"),
            _ => command.takes(key) && (!is_study || Study::takes(key)),
        };
        let defaults = self.defaults.clone().into_iter().filter(|(key, _)| takes(key.get_ref()));
        let mut table: DeTable<'b> = merged(defaults.collect(), &own);
        let places: Vec<_> =
            table.keys().map(|key| (key.get_ref().to_string(), key.span())).collect();
        let given = Record::of_toml(&table).joined(&given);
        let is_inline = table.get("model").is_some_and(|model| model.get_ref().is_table());
        let inline = if is_inline { table.remove("model") } else { None };
        let also = [&["name", "sweep"][..], if is_study { Study::KEYS } else { &[] }].concat();
        let mut request: Request =
            decode(Spanned::new(span.clone(), DeValue::Table(table)), &also)?;
        if let Some((key, span)) = places.iter().find(|(key, _)| is_study && !takes(key)) {
            return Err(Fault::at(
                span.clone(),
                format!("a study does not take `{key}`; ask a [[question]] instead"),
            ));
        }
        if let Some(written) = inline {
            let (model, costs) = self.model(written, request.normalize)?;
            (request.model, request.costs) = (Some(Source::Memory(model)), request.costs || costs);
        }
        Ok(Job {
            name: String::new(),
            request,
            study,
            swept: Record::default(),
            given,
            span,
            places,
        })
    }

    fn model(
        &mut self,
        written: Spanned<DeValue<'_>>,
        normalize: bool,
    ) -> Result<(Model, bool), Fault> {
        let span = written.span();
        if let Some(known) = self.models.get(&(span.start, normalize)) {
            return Ok(known.clone());
        }
        let built = decode::<InlineModel>(written, &[])?.build(normalize);
        let loaded = built.map_err(|error| Fault::at(span.clone(), error.to_string()))?;
        self.models.insert((span.start, normalize), (loaded.model.clone(), loaded.costs));
        Ok((loaded.model, loaded.costs))
    }

    /// Outputs go into the experiment's folder, or into the `point` of a sweep within it. A model or a
    /// policy is a file that an earlier question writes to either, or else lies beside the config.
    fn place_files(&self, request: &mut Request, point: &str) {
        let earlier = |path: Option<&Path>| {
            let paths = [self.out.join(point).join(path?), self.out.join(path?)];
            paths.into_iter().find(|path| self.written.contains(path))
        };
        let model = earlier(request.model.as_ref().and_then(Source::path));
        let policy = earlier(request.policy.as_ref().and_then(Source::path));
        request.resolve_paths(self.inputs, &self.out.join(point));
        request.model = model.map(Source::File).or(request.model.take());
        request.policy = policy.map(Source::File).or(request.policy.take());
    }
}

fn check(job: &Job) -> Result<(), crate::Error> {
    job.study.as_ref().map_or_else(|| job.request.validate(), |study| study.validate(&job.request))
}

/// The name of a point of a sweep, such as `beta-0.9`; empty where there is no sweep.
fn point_name(swept: &Record) -> String {
    let parts: Vec<_> = swept.fields().map(|(key, value)| format!("{key}-{value}")).collect();
    let safe = |letter: char| if is_safe(letter) && letter.is_ascii() { letter } else { '_' };
    parts.join("-").chars().map(safe).take(100).collect()
}
