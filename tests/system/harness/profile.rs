//! The two profiles of the rules.

use std::process::Command;

use super::binary;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Profile {
    /// The default, which a test uses unless it checks the numbers of release 1.
    #[default]
    Clean,
    Classic,
}

impl Profile {
    pub fn name(self) -> &'static str {
        match self {
            Self::Clean => "clean",
            Self::Classic => "classic",
        }
    }

    /// Returns a command that runs `taxiflow` under this profile.
    pub fn taxiflow(self) -> Command {
        let mut command = binary("taxiflow");
        command.env("TAXIFLOW_RULES__PROFILE", self.name());
        command
    }
}
