//! Generates the message types from the schemas, with no `protoc`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=schema");
    let schemas = protox::compile(["taxiflow.proto", "checkpoint.proto", "geo.proto"], ["schema"])?;
    prost_build::Config::new()
        .type_attribute(".taxiflow.Version", "#[derive(PartialOrd, Ord, serde::Serialize, serde::Deserialize)]")
        .type_attribute(".taxiflow.Totals", "#[derive(serde::Serialize, serde::Deserialize)] #[serde(default)]")
        .compile_fds(schemas)?;
    Ok(())
}
