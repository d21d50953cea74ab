//! The JSON Schemas of what a route takes and gives.

use std::any::TypeId;

use schemars::{JsonSchema, SchemaGenerator};
use serde_json::{Map, Value, json};

use crate::contract::Empty;

/// A field that a request may leave out is always there in an answer, so the two are described apart.
pub struct Schemas {
    pub requests: SchemaGenerator,
    pub answers: SchemaGenerator,
}

pub struct Shapes {
    pub query: Value,
    pub body: Option<Value>,
    pub answer: Option<Value>,
}

impl Schemas {
    pub fn shapes<Query: JsonSchema, Body: JsonSchema + 'static, Answer: JsonSchema + 'static>(&mut self) -> Shapes {
        let is_something = |id| id != TypeId::of::<Empty>();
        Shapes {
            query: Query::json_schema(&mut self.requests).into(),
            body: is_something(TypeId::of::<Body>()).then(|| self.requests.subschema_for::<Body>().into()),
            answer: is_something(TypeId::of::<Answer>()).then(|| self.answers.subschema_for::<Answer>().into()),
        }
    }
}

/// Writes enums in the forms that generators of clients understand. Both forms allow the same values.
pub fn fit_for_generators(components: &mut Map<String, Value>) {
    for (name, mut schema) in components.clone() {
        let Some(Value::Array(variants)) = schema.as_object_mut().and_then(|keywords| keywords.remove("oneOf")) else {
            continue;
        };
        if variants.iter().all(|variant| variant["const"].is_string()) {
            list_values(&mut schema, &variants);
        } else {
            name_variants(&name, &mut schema, variants, components);
        }
        components.insert(name, schema);
    }
}

/// An `enum` has no room for what each value means, so that goes in the description.
fn list_values(schema: &mut Value, variants: &[Value]) {
    let meanings =
        variants.iter().map(|variant| format!("\n\n`{}`: {}", text(&variant["const"]), text(&variant["description"])));
    schema["description"] = (text(&schema["description"]).to_owned() + &meanings.collect::<String>()).into();
    schema["type"] = "string".into();
    schema["enum"] = variants.iter().map(|variant| variant["const"].clone()).collect();
}

/// Gives each variant of a tagged enum a schema of its own, such as `FreeShippingOffer`.
fn name_variants(name: &str, schema: &mut Value, variants: Vec<Value>, components: &mut Map<String, Value>) {
    let (mut references, mut discriminator) = (Vec::new(), json!({}));
    for mut variant in variants {
        let mut fields = variant["properties"].as_object().into_iter().flatten();
        let (tag, value) = fields.find(|(_, field)| field["const"].is_string()).expect("a variant has a tag");
        let (tag, value) = (tag.clone(), text(&value["const"]).to_owned());
        variant["properties"][&tag] = json!({ "type": "string", "enum": [value] });
        // A variant that wraps a struct takes over its fields, as nothing else refers to that struct.
        if let Some(reference) = variant.as_object_mut().and_then(|keywords| keywords.remove("$ref")) {
            let wrapped =
                components.remove(text(&reference).rsplit('/').next().unwrap_or_default()).unwrap_or_default();
            for (field, kind) in wrapped["properties"].as_object().into_iter().flatten() {
                variant["properties"][field] = kind.clone();
            }
            variant["required"] =
                wrapped["required"].as_array().into_iter().flatten().cloned().chain([json!(tag)]).collect();
        }
        let words = value.split('_').map(|word| word[..1].to_uppercase() + &word[1..]);
        let own_name = words.collect::<String>() + name;
        let reference = format!("#/components/schemas/{own_name}");
        references.push(json!({ "$ref": reference }));
        (discriminator["propertyName"], discriminator["mapping"][value]) = (tag.into(), reference.into());
        components.insert(own_name, variant);
    }
    (schema["oneOf"], schema["discriminator"]) = (references.into(), discriminator);
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}
