//! Which days history keeps.

use taxiflow_proto::time::now_ms;
use taxiflow_service::settings::Span;

use super::utc_day::UtcDay;

/// `None` keeps everything.
#[derive(Clone, Copy)]
pub(super) struct Retention(pub(super) Option<Span>);

impl Retention {
    /// Returns the oldest day that is kept. A day is kept until all of it is older than the retention.
    pub(super) fn first_day(self) -> UtcDay {
        self.0.map_or(UtcDay::FIRST, |span| UtcDay::of(now_ms().saturating_sub(span.as_ms())))
    }
}
