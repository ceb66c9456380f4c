//! Quick looks at an input that need not see all of it: a few numbers for the statistics manager,
//! or a line of text for a message. A preview never counts as a tracked read, and takes no lock.

mod describe;
mod features;

use rewarp_walk::{Part, sink_of};

use crate::types::{self, TypeInfo};
pub(crate) use describe::{Description, describe};
pub(crate) use features::{FEATURES, FeatureReader, Features};

/// Whether `serializer` is one of these previews.
#[inline(always)]
pub(crate) fn is_preview<S>(serializer: &mut S) -> bool {
    sink_of::<FeatureReader<false>, _>(serializer).is_some()
        || sink_of::<FeatureReader<true>, _>(serializer).is_some()
        || sink_of::<Description, _>(serializer).is_some()
}

/// Whether the part's `Serialize` can be called without the risk of waiting for a lock.
#[inline(always)]
fn is_safe_to_walk(part: Part) -> bool {
    types::is_primitive(part.name()) || {
        let info = TypeInfo::named(part.name());
        info.is_ordinary.get() == Some(&true) || info.core().forbidden().is_none()
    }
}
