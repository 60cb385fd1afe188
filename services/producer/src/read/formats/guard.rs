//! Turns a library's panic on a damaged file into an error.

use std::{
    cell::Cell,
    fmt::Display,
    panic::{self, AssertUnwindSafe},
    sync::Once,
};

use crate::read::rows::EarlyExit;

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs a call into the library that decodes `what`. After an error, the library's state must not be used again.
pub fn guarded<T, E: Display>(what: &str, call: impl FnOnce() -> Result<T, E>) -> Result<T, EarlyExit> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                report(panic);
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(call));
    IS_GUARDED.set(false);
    let why = match outcome {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => error.to_string().replace(char::is_control, " ").chars().take(300).collect(),
        Err(_) => "it is damaged".to_owned(),
    };
    Err(EarlyExit::Refuse(format!("the {what} cannot be read: {why}")))
}
