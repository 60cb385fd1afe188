//! The newest views of the cities. There is a key for each tile of cells, and a key for each city's summary.

use taxiflow_proto::CityView;

use super::{
    scripts::VIEWS,
    session::{Attempt, Session},
    value,
};
use crate::live::views::keep_ms;

/// A tile is about 10 kB, and this many tiles take Redis about a millisecond.
const VIEWS_PER_COMMAND: usize = 32;

impl Session {
    fn view_key(&self, key: &str) -> String {
        format!("{}{key}", self.keys.view_prefix)
    }

    pub(super) async fn write_views(&mut self, views: &[CityView]) -> Attempt<()> {
        for views in views.chunks(VIEWS_PER_COMMAND) {
            let mut script = VIEWS.prepare_invoke();
            for view in views {
                let value = value::encode(view.version.unwrap_or_default(), view);
                script.key(self.view_key(&view.key())).arg(value).arg(keep_ms(view));
            }
            script.invoke_async::<()>(&mut self.connection).await?;
        }
        Ok(())
    }

    pub(super) async fn views(&mut self, keys: &[String]) -> Attempt<Vec<CityView>> {
        let mut views = Vec::with_capacity(keys.len());
        for keys in keys.chunks(VIEWS_PER_COMMAND) {
            let keys: Vec<_> = keys.iter().map(|key| self.view_key(key)).collect();
            let values: Vec<Option<Vec<u8>>> = redis::cmd("MGET").arg(keys).query_async(&mut self.connection).await?;
            for value in values.into_iter().flatten() {
                views.push(value::decode(&value)?);
            }
        }
        Ok(views)
    }
}
