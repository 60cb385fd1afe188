//! Lets the services of this process take their place from the fixes, and has a data folder remember it.

use anyhow::Context as _;
use taxiflow_folder::Folder;
use taxiflow_service::Context;

use crate::storage::StorageKind;

/// The name under which a data folder remembers the place.
pub const NAME: &str = "place.json";

/// Returns the context for the services. On the servers nothing changes, because other processes have to agree.
pub fn context(ctx: &Context, storage: &StorageKind, folder: Option<&Folder>) -> anyhow::Result<Context> {
    match (storage, folder) {
        (StorageKind::Servers, _) => Ok(ctx.clone()),
        (_, None) => ctx.with_place_from_data(None, Box::new(|_| Ok(()))),
        (_, Some(folder)) => {
            let remembered = folder.recall(NAME)?;
            let path = folder.remembered_path(NAME);
            let folder = folder.clone();
            ctx.with_place_from_data(remembered.as_deref(), Box::new(move |text| Ok(folder.remember(NAME, text)?)))
                .with_context(|| {
                    format!("cannot use {}; restore it, or delete it to find the place anew", path.display())
                })
        }
    }
}
