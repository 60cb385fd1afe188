//! Keeps the default simulation out of a folder with real data. `taxiflow --data DIR` is an easy slip for
//! `taxiflow serve --data DIR`, and made-up kilometres could never be taken out of the totals again.

use anyhow::ensure;
use taxiflow_folder::Folder;

/// A folder that has had real input remembers an empty text under this name.
const NAME: &str = "real-fleet";

#[derive(Clone, Copy)]
pub enum InputKind {
    /// Files or live devices.
    Real,
    /// The user has asked for simulated taxis.
    Simulation,
    /// The user has named no input.
    DefaultSimulation,
}

/// Notes real input in the folder, and refuses the default simulation once there has been any.
pub fn admit(folder: &Folder, input: InputKind) -> anyhow::Result<()> {
    let has_real_data = folder.recall(NAME)?.is_some();
    match input {
        InputKind::Real if !has_real_data => folder.remember(NAME, "")?,
        InputKind::Real | InputKind::Simulation => {}
        InputKind::DefaultSimulation => ensure!(
            !has_real_data,
            "{} has the data of a real fleet, and this command would add simulated taxis to it. Use `taxiflow serve` \
             for live devices. If you do want simulated taxis there, say how many with --simulate",
            folder.path().display()
        ),
    }
    Ok(())
}
