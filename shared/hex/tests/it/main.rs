//! Features against the plain sum over each disk, and hotspots on made-up traffic.

#[cfg(test)]
mod features;
#[cfg(test)]
mod hotspots;
