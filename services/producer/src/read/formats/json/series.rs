//! Reads an object that has a list for each column, as in `{"time": […], "lat": […], "lon": […]}`. The lists may also be
//! objects with the row's number as key, which is what pandas writes by default.

use std::borrow::Cow;

use super::{
    flat::Row,
    output::Output,
    syntax::{self, Object, Value},
};
use crate::read::{
    formats::keys::{KeyKind, Keys},
    rows::EarlyExit,
};

type Cells<'v, 'a> = Box<dyn Iterator<Item = Cow<'a, str>> + 'v>;

fn cells<'v, 'a>(value: &'v Value<'a>) -> Option<Cells<'v, 'a>> {
    match value {
        Value::Array(text) if syntax::first_byte(text).is_some_and(|byte| byte != b'{') => {
            Some(Box::new(syntax::elements(text).map(syntax::cell)))
        }
        Value::Object(object) if object.members.first()?.0.parse::<u64>().is_ok() => {
            Some(Box::new(object.members.iter().map(|(_, value)| match value {
                Value::Scalar(text) => text.clone(),
                _ => Cow::default(),
            })))
        }
        _ => None,
    }
}

pub fn is_series(object: &Object<'_>, keys: &mut Keys<'_>) -> bool {
    let lists = object.members.iter().filter(|(_, value)| cells(value).is_some());
    let kinds: Vec<_> = lists.map(|(key, _)| keys.kind_of_elements(key)).collect();
    kinds.contains(&KeyKind::Time) && (kinds.contains(&KeyKind::Coordinate) || kinds.contains(&KeyKind::Position))
}

pub fn read(object: &Object<'_>, line: u64, output: &mut Output<'_, '_>) -> Result<(), EarlyExit> {
    let mut lists = Vec::new();
    for (key, value) in &object.members {
        if let Some((list, again)) = cells(value).zip(cells(value)) {
            lists.push((output.keys.singular(key), output.keys.kind_of_elements(key), again.count(), list));
        }
    }
    let lengths = || lists.iter().filter(|(_, kind, ..)| *kind != KeyKind::Other).map(|(_, _, length, _)| *length);
    let length = lengths().max().unwrap_or_default();
    if lengths().any(|other| other != length) {
        (0..length).for_each(|_| output.bad_row(line, &|| "its lists of times and positions differ in length".into()));
        return Ok(());
    }
    lists.retain(|(_, _, other, _)| *other == length);
    for _ in 0..length {
        let mut row = Row::default();
        lists.iter_mut().for_each(|(name, kind, _, list)| row.push(*name, list.next().unwrap_or_default(), *kind));
        output.row(line, &row)?;
    }
    Ok(())
}
