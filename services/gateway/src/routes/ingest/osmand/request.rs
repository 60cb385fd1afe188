//! Finds out which format a request has, and splits it into reports.

use std::collections::BTreeMap;

use serde_json::{Value, value::RawValue};
use taxiflow_service::settings::SpeedUnit;

use super::{
    apps, flat,
    readings::text,
    report::{Report, is_sos},
};
use crate::http::Params;

/// The most reports in a request. Each can cost a record and a line of the response, however short it is.
pub const MAX_REPORTS: usize = 100_000;
/// A larger report is not parsed, because parsed JSON can take many times the memory of its text.
const MAX_REPORT_BYTES: usize = 256 * 1024;

/// The members that a message with a list of locations may have, and still be a heartbeat.
const LIST_MEMBERS: [&str; 6] = ["device_id", "location", "locations", "alarm", "current", "trip"];

/// The senders that need an answer of their own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sender {
    OwnTracks,
    Overland,
    Other,
}

pub struct TooManyReports;

pub struct PhoneRequest {
    pub sender: Sender,
    pub reports: Vec<Report>,
    query: Params,
    query_id: Option<String>,
    /// The `user/device` from the headers that OwnTracks sends.
    owntracks_device: Option<String>,
    speed_unit: SpeedUnit,
}

impl PhoneRequest {
    pub fn new(query: Params, owntracks_device: Option<String>, speed_unit: SpeedUnit) -> Self {
        Self {
            sender: if owntracks_device.is_some() { Sender::OwnTracks } else { Sender::Other },
            reports: Vec::new(),
            query_id: flat::read_form(query.0.clone(), speed_unit).id,
            query,
            owntracks_device,
            speed_unit,
        }
    }

    pub fn read(&mut self, body: &[u8]) -> Result<(), TooManyReports> {
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body).trim_ascii();
        if body.starts_with(b"{") || body.starts_with(b"[") {
            self.read_json(body)?;
            self.add_query();
        } else {
            self.read_form(body);
        }
        Ok(())
    }

    /// Replaces the reports with one reject, for a body that is not read. A call for help in the query still counts.
    pub fn refuse(&mut self, detail: &str) {
        self.reports.clear();
        self.push(Report::not_understood(detail, b""));
        self.add_query();
    }

    fn push(&mut self, mut report: Report) {
        report.id = report.id.or_else(|| self.query_id.clone());
        self.reports.push(report);
    }

    fn read_form(&mut self, body: &[u8]) {
        let form = if body.len() <= MAX_REPORT_BYTES { Params::parse(body).0 } else { Vec::new() };
        if body.is_empty() || form.iter().any(|(key, _)| flat::is_known(key)) {
            let report = flat::read_form([self.query.0.clone(), form].concat(), self.speed_unit);
            self.push(Report { id: report.id.or_else(|| self.owntracks_device.clone()), ..report });
        } else {
            self.push(Report::not_understood("the body is neither a form with known keys nor JSON", body));
            self.add_query();
        }
    }

    /// Adds what the query says, beside a body that is not a form.
    fn add_query(&mut self) {
        let query = flat::read_form(self.query.0.clone(), self.speed_unit);
        let last_fix = self.reports.iter().rposition(Report::has_position);
        if self.reports.is_empty() || (last_fix.is_none() && query.has_position()) {
            return self.push(query);
        }
        if query.is_sos && !self.reports.iter().any(|report| report.is_sos) {
            let index = last_fix.unwrap_or(self.reports.len() - 1);
            self.reports[index].is_sos = true;
        }
        if let [report] = &mut self.reports[..] {
            report.timestamp = report.timestamp.take().or(query.timestamp);
        }
    }

    /// Reads one message, an array of messages or JSON Lines.
    fn read_json(&mut self, body: &[u8]) -> Result<(), TooManyReports> {
        let messages: Result<Vec<&RawValue>, _> = match body.first() {
            Some(b'[') => serde_json::from_slice(body),
            _ => serde_json::Deserializer::from_slice(body).into_iter().collect(),
        };
        match messages {
            Ok(messages) => messages.into_iter().try_for_each(|message| self.read_message(message)),
            Err(error) => {
                self.push(Report::not_understood(format!("bad JSON: {error}"), body));
                Ok(())
            }
        }
    }

    fn read_message(&mut self, message: &RawValue) -> Result<(), TooManyReports> {
        let members: BTreeMap<String, &RawValue> = serde_json::from_str(message.get()).unwrap_or_default();
        let items = |name| members.get(name).and_then(|list| serde_json::from_str::<Vec<&RawValue>>(list.get()).ok());
        let object = |name| members.get(name).filter(|value| value.get().starts_with('{')).map(|&value| vec![value]);

        let (locations, read): (_, fn(&Value) -> Report) = if let Some(features) = items("locations") {
            self.sender = Sender::Overland;
            (features, apps::overland)
        } else if let Some(locations) = items("location").or_else(|| object("location")) {
            (locations, apps::traccar_client)
        } else {
            self.check_room(1)?;
            let report = read_one(message, |message| self.read_single_message(message));
            self.push(report);
            return Ok(());
        };

        self.check_room(locations.len().max(1))?;
        let member = |name| text(&parse(members.get(name)?)?);
        let device_id = member("device_id");
        let mut reports: Vec<_> = locations.into_iter().map(|item| read_one(item, |item| read(&item))).collect();
        let has_unknown_member = members.keys().any(|name| !LIST_MEMBERS.contains(&name.as_str()));
        if has_unknown_member && !reports.iter().any(Report::has_position) {
            let detail = "there is no position, and the message has members that are not known";
            reports.push(Report::not_understood(detail, message.get().as_bytes()));
        }
        if reports.is_empty() {
            reports.push(Report { original: message.get().into(), ..Report::default() });
        }
        if let Some(last) = reports.last_mut() {
            last.is_sos |= member("alarm").as_deref().is_some_and(is_sos);
        }
        for report in reports {
            self.push(Report { id: report.id.or_else(|| device_id.clone()), ..report });
        }
        Ok(())
    }

    fn read_single_message(&mut self, message: Value) -> Report {
        if message.get("_type").is_some() {
            self.sender = Sender::OwnTracks;
            // The tracker id comes last, because it has only two characters and need not be unique.
            let device = apps::owntracks_device(&message).or_else(|| self.owntracks_device.clone());
            let id = self.query_id.clone().or(device).or_else(|| text(&message["tid"]));
            return Report { id, ..apps::owntracks(&message) };
        }
        if message["position"].is_object() {
            return apps::traccar_server(&message);
        }
        match message {
            Value::Object(object) => flat::read_object(object, self.query_id.as_deref(), self.speed_unit),
            _ => Report::not_understood("the report is not a JSON object", b""),
        }
    }

    fn check_room(&self, reports: usize) -> Result<(), TooManyReports> {
        if self.reports.len() + reports <= MAX_REPORTS { Ok(()) } else { Err(TooManyReports) }
    }
}

/// Reads one report. Its original is the whole text, unless `read` has chosen another.
fn read_one(json: &RawValue, read: impl FnOnce(Value) -> Report) -> Report {
    let mut report = match parse(json) {
        Some(value) => read(value),
        None => Report::not_understood("the JSON is too large or too deep for one report", b""),
    };
    if report.original.is_empty() {
        report.original = json.get().into();
    }
    report
}

fn parse(json: &RawValue) -> Option<Value> {
    if json.get().len() <= MAX_REPORT_BYTES { serde_json::from_str(json.get()).ok() } else { None }
}
