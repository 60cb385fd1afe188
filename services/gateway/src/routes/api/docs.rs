//! The OpenAPI document as one page, which needs no script and no network.

use std::sync::LazyLock;

use actix_web::{HttpResponse, http::header};
use quick_xml::escape::escape;
use serde_json::Value;

use super::openapi::DOCUMENT;

pub async fn serve() -> HttpResponse {
    static PAGE: LazyLock<String> = LazyLock::new(|| page(&DOCUMENT));
    HttpResponse::Ok()
        .content_type("text/html; charset=utf-8")
        .insert_header((
            header::CONTENT_SECURITY_POLICY,
            "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
        ))
        .body(PAGE.as_str())
}

fn page(document: &Value) -> String {
    let mut contents = String::new();
    let mut routes = String::new();
    for tag in items(&document["tags"]) {
        let name = prose(&tag["name"]);
        contents += &format!("<h2>{name}</h2>");
        routes += &format!("<h2>{name}</h2><p>{}</p>", prose(&tag["description"]));
        for (path, methods) in members(&document["paths"]) {
            for (method, operation) in members(methods).filter(|(_, operation)| operation["tags"][0] == tag["name"]) {
                let id = prose(&operation["operationId"]);
                let title = format!("<b>{method}</b> {}", escape(path));
                contents += &format!("<a href='#{id}'>{title}</a>");
                routes += &format!("<section id='{id}'><h3>{title}</h3>{}</section>", route(operation));
            }
        }
    }
    let objects: String = members(&document["components"]["schemas"])
        .map(|(name, schema)| format!("<section id='{0}'><h3>{0}</h3>{1}</section>", escape(name), object(schema)))
        .collect();
    format!(
        include_str!("docs.html"),
        style = include_str!("docs.css"),
        version = prose(&document["info"]["version"]),
        description = prose(&document["info"]["description"]),
        contents = contents,
        routes = routes,
        objects = objects,
    )
}

fn route(operation: &Value) -> String {
    let parameters = items(&operation["parameters"]).map(|parameter| {
        let name = field_name(&prose(&parameter["name"]), parameter["required"] == true);
        [name, type_of(&parameter["schema"]), prose(&parameter["description"])]
    });
    let bodies = members(&operation["requestBody"]["content"])
        .map(|(media_type, body)| [escape(media_type).into_owned(), type_of(&body["schema"]), String::new()]);
    let mut responses: Vec<_> = members(&operation["responses"]).collect();
    responses.sort_by_key(|&(status, _)| status);
    let responses = responses.into_iter().map(|(status, response)| {
        let forms = members(&response["content"]).map(|(media_type, body)| match body["schema"].get("$ref") {
            Some(_) => type_of(&body["schema"]),
            None => escape(media_type).into_owned(),
        });
        [status.clone(), forms.collect::<Vec<_>>().join("<br>"), prose(&response["description"])]
    });
    let about =
        format!("<p><strong>{}.</strong> {}</p>", prose(&operation["summary"]), prose(&operation["description"]));
    about + &table("Parameter", parameters) + &table("Body", bodies) + &table("Status", responses)
}

fn object(schema: &Value) -> String {
    let about = schema.get("description").map(|text| format!("<p>{}</p>", prose(text))).unwrap_or_default();
    let parts: String = items(&schema["allOf"]).chain(items(&schema["oneOf"])).map(object).collect();
    let fields = members(&schema["properties"]).map(|(name, field)| {
        let required = items(&schema["required"]).any(|required| required == name);
        [field_name(&escape(name), required), type_of(field), prose(&field["description"])]
    });
    match (schema.get("$ref"), schema.get("enum")) {
        (Some(_), _) => format!("<p>The fields of {}.</p>", type_of(schema)),
        (_, Some(_)) => format!("{about}<p>{}</p>", type_of(schema)),
        _ => about + &parts + &table("Field", fields),
    }
}

fn type_of(schema: &Value) -> String {
    if let Some(name) = schema["$ref"].as_str().and_then(|reference| reference.rsplit('/').next()) {
        return format!("<a href='#{0}'>{0}</a>", escape(name));
    }
    if let Some(item) = schema.get("items") {
        return format!("array of {}", type_of(item));
    }
    let mut choices: Vec<_> = items(&schema["enum"]).map(|value| format!("<code>{}</code>", prose(value))).collect();
    choices.extend(items(&schema["oneOf"]).map(type_of));
    if choices.is_empty() {
        choices.extend(
            schema["type"].as_array().map_or(std::slice::from_ref(&schema["type"]), Vec::as_slice).iter().map(prose),
        );
    }
    let range = schema.get("minimum").zip(schema.get("maximum")).map(|(low, high)| format!(", {low} to {high}"));
    choices.join(" or ") + &range.unwrap_or_default()
}

fn field_name(name: &str, required: bool) -> String {
    format!("<code>{name}</code>{}", if required { "" } else { " <small>optional</small>" })
}

fn table(heading: &str, rows: impl Iterator<Item = [String; 3]>) -> String {
    let rows: String = rows.map(|cells| format!("<tr><td>{}</td></tr>", cells.join("</td><td>"))).collect();
    if rows.is_empty() {
        rows
    } else {
        format!("<table><tr><th>{heading}</th><th>Type</th><th></th></tr>{rows}</table>")
    }
}

/// Escapes text for HTML, and shows the parts between backticks as code.
fn prose(text: &Value) -> String {
    let escaped = escape(text.as_str().unwrap_or_default());
    let parts = escaped.split('`').enumerate();
    parts.map(|(index, part)| if index % 2 == 1 { format!("<code>{part}</code>") } else { part.to_owned() }).collect()
}

fn items(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}

fn members(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}
