//! The JSON Schemas of what a route takes and gives.

use std::any::TypeId;

use schemars::{JsonSchema, SchemaGenerator};
use serde_json::Value;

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
