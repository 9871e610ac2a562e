//! The keys of a span and of what holds it, in every format's spelling.

use std::{borrow::Cow, collections::BTreeMap, fmt};

use serde::{
    Deserialize,
    de::{Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor},
};
use serde_json::Value;

use crate::data::spans::span::Kind;

/// A number, which may be in quotes, times the nanoseconds in its unit.
pub(super) fn nanoseconds(value: &Option<Value>, unit: i64) -> Option<i128> {
    let number = match value.as_ref()? {
        Value::String(text) => text.parse().ok()?,
        other => other.as_number()?.clone(),
    };
    let whole = number.as_i64().map(|whole| i128::from(whole) * i128::from(unit));
    whole.or_else(|| Some((number.as_f64()? * unit as f64).clamp(-1e30, 1e30) as i128))
}

/// The text of a value, which OTLP wraps in an object.
pub(super) fn scalar(value: &Value) -> Cow<'_, str> {
    match value {
        Value::String(text) => text.into(),
        Value::Object(wrapped) => wrapped.values().next().map_or("".into(), scalar),
        other => other.to_string().into(),
    }
}

/// Borrowed unless it has escapes.
#[derive(Deserialize)]
pub(super) struct Text<'a>(#[serde(borrow)] pub Cow<'a, str>);

#[derive(Deserialize)]
pub(super) struct Raw<'a> {
    #[serde(borrow, rename = "traceID", alias = "traceId", alias = "trace_id")]
    pub trace: Option<Text<'a>>,
    #[serde(borrow, alias = "spanID", alias = "spanId", alias = "span_id")]
    pub id: Option<Text<'a>>,
    #[serde(
        borrow,
        rename = "parentId",
        alias = "parentSpanId",
        alias = "parentSpanID",
        alias = "parent_span_id"
    )]
    pub parent: Option<Text<'a>>,
    #[serde(borrow)]
    pub references: Option<Vec<Reference<'a>>>,
    #[serde(borrow, rename = "name", alias = "operationName")]
    pub operation: Option<Text<'a>>,
    pub kind: Option<Value>,
    #[serde(rename = "startTime", alias = "timestamp")]
    pub start_micros: Option<Value>,
    #[serde(rename = "duration")]
    pub micros: Option<Value>,
    #[serde(rename = "startTimeUnixNano", alias = "start_time_unix_nano")]
    pub start_nanos: Option<Value>,
    #[serde(rename = "endTimeUnixNano", alias = "end_time_unix_nano")]
    pub end_nanos: Option<Value>,
    #[serde(rename = "localEndpoint", alias = "process")]
    pub endpoint: Option<Service>,
    #[serde(borrow, rename = "processID")]
    pub process: Option<Text<'a>>,
    #[serde(default)]
    pub tags: Tags,
    #[serde(rename = "binaryAnnotations")]
    pub binary_annotations: Option<IgnoredAny>,
}

#[derive(Deserialize)]
pub(super) struct Reference<'a> {
    #[serde(borrow, rename = "refType")]
    pub kind: Option<Text<'a>>,
    #[serde(borrow, rename = "spanID", alias = "spanId")]
    pub id: Option<Text<'a>>,
}

impl Reference<'_> {
    pub fn follows(&self) -> bool {
        self.kind.as_ref().is_some_and(|kind| kind.0 == "FOLLOWS_FROM")
    }
}

#[derive(Deserialize)]
pub(super) struct Service {
    #[serde(default, rename = "serviceName")]
    pub name: String,
}

/// What stands beside a list of spans.
#[derive(Deserialize)]
pub(super) struct Holder {
    pub processes: Option<BTreeMap<String, Service>>,
    pub resource: Option<Resource>,
}

#[derive(Deserialize)]
pub(super) struct Resource {
    #[serde(default)]
    pub attributes: Tags,
}

/// The few that matter, from a list of keys and values. Zipkin's are an object, and have none.
#[derive(Default)]
pub(super) struct Tags {
    pub kind: Kind,
    pub service: Option<String>,
    pub is_probabilistic: bool,
    pub sampling: Option<f64>,
}

#[derive(Deserialize)]
struct Tag<'a> {
    #[serde(borrow)]
    key: Text<'a>,
    #[serde(default)]
    value: Value,
}

impl<'de> Deserialize<'de> for Tags {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        json.deserialize_any(Tags::default())
    }
}

impl<'de> Visitor<'de> for Tags {
    type Value = Tags;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("tags")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut tags: A) -> Result<Tags, A::Error> {
        while let Some(Tag { key, value }) = tags.next_element()? {
            match &*key.0 {
                "span.kind" => self.kind = Kind::parse(&scalar(&value)),
                "service.name" => self.service = Some(scalar(&value).into_owned()),
                "sampler.type" => self.is_probabilistic = scalar(&value) == "probabilistic",
                "sampler.param" => {
                    self.sampling =
                        scalar(&value).parse().ok().filter(|one| (1e-9..=1.0).contains(one));
                }
                _ => {}
            }
        }
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, tags: A) -> Result<Tags, A::Error> {
        IgnoredAny.visit_map(tags).map(|_| self)
    }

    fn visit_unit<E>(self) -> Result<Tags, E> {
        Ok(self)
    }
}
