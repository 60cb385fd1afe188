//! Generates the message types from the schemas, with no `protoc`, and lists their fields for `src/packed.rs`.

use std::{env, error::Error, fs, path::Path};

use protox::prost_reflect::prost_types::{
    DescriptorProto, FieldDescriptorProto,
    field_descriptor_proto::{Label, Type},
};

/// The blocks whose numeric columns `src/packed.rs` reads and writes itself.
const PACKED_BLOCKS: [&str; 2] = ["FixBlock", "RowBlock"];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=schema");
    let schemas = protox::compile(["taxiflow.proto", "checkpoint.proto", "erasure.proto", "geo.proto"], ["schema"])?;

    let messages = schemas.file.iter().flat_map(|file| &file.message_type);
    let blocks: String = messages.filter(|message| PACKED_BLOCKS.contains(&message.name())).map(field_list).collect();
    fs::write(Path::new(&env::var("OUT_DIR")?).join("packed_blocks.rs"), blocks)?;

    prost_build::Config::new()
        .type_attribute(".taxiflow.Version", "#[derive(PartialOrd, Ord, serde::Serialize, serde::Deserialize)]")
        .type_attribute(".taxiflow.Totals", "#[derive(serde::Serialize, serde::Deserialize)] #[serde(default)]")
        .compile_fds(schemas)?;
    Ok(())
}

/// Returns a call of the `packed_block!` macro that names every field of the block.
fn field_list(block: &DescriptorProto) -> String {
    let mut columns = String::new();
    let mut others = String::new();
    for field in &block.field {
        if is_numeric_column(field) {
            columns += &format!("{} = {}, ", field.name(), field.number());
        } else {
            others += &format!("{}, ", field.name());
        }
    }
    format!("packed_block!({}, columns {{ {columns}}}, others {{ {others}}});\n", block.name())
}

/// Returns whether the field has one of the types for which `src/packed.rs` implements `Column`.
fn is_numeric_column(field: &FieldDescriptorProto) -> bool {
    field.label() == Label::Repeated && matches!(field.r#type(), Type::Double | Type::Uint32 | Type::Sint64)
}
