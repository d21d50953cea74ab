//! Serde helpers that make requests stricter than serde's defaults, and answers more lenient.

use std::{fmt, marker::PhantomData};

use serde::{
    Deserialize, Deserializer,
    de::{
        DeserializeOwned, MapAccess, Visitor,
        value::{MapAccessDeserializer, StringDeserializer},
    },
};

/// Tells a field that was left out (`None`) from one that was given. `null` is accepted only if `T` accepts it.
pub(super) fn given<'de, T: Deserialize<'de>, D: Deserializer<'de>>(input: D) -> Result<Option<T>, D::Error> {
    T::deserialize(input).map(Some)
}

/// As [`given`], with `null` for what is empty.
pub(super) fn given_or_emptied<'de, T: Deserialize<'de> + Default, D: Deserializer<'de>>(
    input: D,
) -> Result<Option<T>, D::Error> {
    Ok(Some(Option::deserialize(input)?.unwrap_or_default()))
}

/// A list of JSON objects. Left to itself, serde would also fill a struct from an array, by position.
pub(super) fn objects<'de, T: Deserialize<'de>, D: Deserializer<'de>>(input: D) -> Result<Vec<T>, D::Error> {
    Ok(Vec::<Object<T>>::deserialize(input)?.into_iter().map(|object| object.0).collect())
}

/// As [`given`], for a list of objects.
pub(super) fn given_objects<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    input: D,
) -> Result<Option<Vec<T>>, D::Error> {
    objects(input).map(Some)
}

/// As [`given`], for a list of objects that may be `null`.
pub(super) fn given_objects_or_null<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    input: D,
) -> Result<Option<Option<Vec<T>>>, D::Error> {
    Ok(Some(Option::<Vec<Object<T>>>::deserialize(input)?.map(|all| all.into_iter().map(|object| object.0).collect())))
}

/// An object or `null`.
pub(super) fn object_or_null<'de, T: Deserialize<'de>, D: Deserializer<'de>>(input: D) -> Result<Option<T>, D::Error> {
    Ok(Option::<Object<T>>::deserialize(input)?.map(|object| object.0))
}

/// As [`given`], for an object that may be `null`.
pub(super) fn given_object_or_null<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    input: D,
) -> Result<Option<Option<T>>, D::Error> {
    object_or_null(input).map(Some)
}

pub(super) fn object<'de, T: Deserialize<'de>, D: Deserializer<'de>>(input: D) -> Result<T, D::Error> {
    Ok(Object::deserialize(input)?.0)
}

struct Object<T>(T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Object<T> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(ObjectVisitor(PhantomData))
    }
}

struct ObjectVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for ObjectVisitor<T> {
    type Value = Object<T>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
        T::deserialize(MapAccessDeserializer::new(map)).map(Object)
    }
}

/// A status, of which a later release may have more.
pub(super) trait Status: DeserializeOwned {
    const OTHER: Self;
}

macro_rules! statuses {
    ($($name:ident)*) => { $(impl Status for super::$name { const OTHER: Self = Self::Other; })* };
}

statuses!(CartStatus OrderStatus PaymentState PlaceStatus RefundState TransferStatus);

/// For a status in an answer. In a request, an unknown one is refused.
pub(super) fn or_other<'de, T: Status, D: Deserializer<'de>>(input: D) -> Result<T, D::Error> {
    let name = String::deserialize(input)?;
    Ok(T::deserialize(StringDeserializer::<D::Error>::new(name)).unwrap_or(T::OTHER))
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use crate::contract::{OrderQuery, Payment, PaymentState};

    #[test]
    fn a_later_releases_status_is_read_in_an_answer_and_refused_in_a_request() {
        let state =
            |name| from_value::<Payment>(json!({ "ref": "a", "checkout_id": "b", "state": name })).unwrap().state;
        assert_eq!(["refunded", "on_its_way"].map(state), [PaymentState::Refunded, PaymentState::Other]);
        assert!(["other", "lost"].iter().all(|name| from_value::<OrderQuery>(json!({ "status": name })).is_err()));
    }
}
