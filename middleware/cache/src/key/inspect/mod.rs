//! Inspects a value before the cache relies on it: whether serde shows all of it, whether a clone
//! would share anything that can change, and how much memory it keeps alive.
//!
//! Whatever cannot be accounted for is refused.

mod accounting;
pub(super) mod memory;

use std::collections::BTreeSet;

use rewarp_walk::{Collection, Fields, Numbers, Part, Scalar, Sink, Stop, Variant, Walked, walk};
use serde::Serialize;

use super::derived::Form;
use super::stack::StackLimit;
use crate::refusal::{Cause, Refusal};
use crate::types::{Class, Container, Pointer, TypeInfo, TypeLayout, peek};
use accounting::{Coverage, Extent, Value, Written};

/// What the value is wanted for, which decides what is refused.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Goal {
    /// Its key must determine it.
    Key,
    /// What serde writes must determine it, with no help from `CacheKey`.
    SerdeOnly,
    /// A clone of it must be independent, and its memory known.
    Store,
    /// It must be seen in full, so that comparing it with its decoded copy means something.
    Encode,
}

/// What an inspection found.
#[derive(Clone, Default)]
pub(crate) struct Report {
    refusal: Option<Refusal>,
    /// Whether some bytes were taken to be padding, where a skipped field could hide.
    pub is_presumed: bool,
    /// A hash table whose order may differ from that of an equal one.
    pub random_order: Option<&'static str>,
    /// The bytes that it owns on the heap.
    pub heap: usize,
    /// The address and bytes of the content that it shares through `Shared` and `TrackedGrid`.
    pub shared: Vec<(usize, usize)>,
    /// A type behind a pointer whose size nothing has shown yet.
    pub unknown_size: Option<&'static str>,
    /// Whether it has two clones of one `Arc`.
    pub has_repeated_pointer: bool,
    /// The addresses of the `Arc`s of which it has just one clone.
    pub lone_pointers: std::collections::BTreeSet<usize>,
}

impl Report {
    pub fn verdict(&self) -> Result<(), Refusal> {
        let unknown =
            self.unknown_size.map(|type_name| Refusal { type_name, cause: Cause::UnknownSize });
        self.refusal.or(unknown).map_or(Ok(()), Err)
    }
}

/// A value that is being walked.
struct Frame {
    /// The type at the end of any pointers.
    info: &'static TypeInfo,
    address: Option<usize>,
    size: Option<usize>,
    layout: Option<TypeLayout>,
    written: Written,
    first_field: usize,
    has_omitted_field: bool,
    text_capacity: usize,
    items: Items,
}

/// What is known about the collection that a value was written as.
#[derive(Clone, Copy, Default)]
struct Items {
    container: Option<Container>,
    capacity: Option<usize>,
    /// The size of an element, as a slice's iterator shows it.
    stride: Option<usize>,
    /// The layouts of the first element, or of the first key and value, if they are known.
    first: [Option<TypeLayout>; 2],
    entered: usize,
    is_map: bool,
}

/// The sink of an inspection.
pub struct Inspector {
    goal: Goal,
    report: Report,
    frames: Vec<Frame>,
    /// The fields of all the open frames.
    fields: Vec<Extent>,
    pointers: BTreeSet<usize>,
    /// The span of the slice whose iterator was just shown.
    slice_bytes: Option<usize>,
    is_trusting: bool,
    /// Whether an `Arc` or a `Shared` has been met. Behind one, even a part that owns nothing is
    /// shared by a clone.
    may_be_shared: bool,
    stack: StackLimit,
}

impl Inspector {
    pub(crate) fn new(goal: Goal) -> Self {
        let (report, frames, fields, pointers) = Default::default();
        let stack = StackLimit::here();
        Self {
            goal,
            report,
            frames,
            fields,
            pointers,
            slice_bytes: None,
            is_trusting: false,
            may_be_shared: false,
            stack,
        }
    }

    pub(crate) fn inspect<T: Serialize + ?Sized>(goal: Goal, value: &T) -> Report {
        let mut inspector = Self::new(goal);
        let walked = walk(value, &mut inspector);
        inspector.finish(walked, std::any::type_name::<T>())
    }

    /// Inspects some shared content that this walk has met.
    pub(crate) fn inspect_content<T: Serialize + ?Sized>(&self, content: &T) -> Report {
        let mut inspector = Self { stack: self.stack, may_be_shared: true, ..Self::new(self.goal) };
        let walked = walk(content, &mut inspector);
        inspector.finish(walked, std::any::type_name::<T>())
    }

    /// The report on a value of the named type, whose walk ended as `walked`.
    pub(crate) fn finish(mut self, walked: Walked, type_name: &'static str) -> Report {
        if walked.is_err() {
            self.refuse(type_name, Cause::SerializeFailed);
        }
        self.report
    }

    pub(crate) fn goal(&self) -> Goal {
        self.goal
    }

    fn refuse(&mut self, type_name: &'static str, cause: Cause) -> Stop {
        self.report.refusal.get_or_insert(Refusal { type_name, cause });
        Stop
    }

    /// Takes over the report on some shared content, which lies at `address`.
    pub(crate) fn shared_content(&mut self, address: usize, size: usize, content: &Report) {
        let report = &mut self.report;
        report.refusal = report.refusal.or(content.refusal);
        report.unknown_size = report.unknown_size.or(content.unknown_size);
        report.is_presumed |= content.is_presumed;
        report.shared.push((address, size + content.heap));
        report.shared.extend(&content.shared);
    }

    /// Notes that some shared content was only presumed to be whole.
    pub(crate) fn presume(&mut self) {
        self.report.is_presumed = true;
    }

    pub(super) fn allocation(&mut self, bytes: usize) {
        if bytes > 0 {
            self.report.heap = self.report.heap.saturating_add(bytes + memory::PER_ALLOCATION);
        }
    }

    pub(super) fn check_depth(&mut self, type_name: &'static str) -> Walked {
        if self.stack.is_reached() { Err(self.refuse(type_name, Cause::TooDeep)) } else { Ok(()) }
    }

    /// Notes an `Rc` or `Arc` of the named type. Returns whether its content is new to this walk.
    pub(super) fn counted_pointer(&mut self, address: Option<usize>, target: &str) -> bool {
        let is_new = address.is_none_or(|address| self.pointers.insert(address));
        // Nothing useful can be done with an `Arc<str>` that depends on its count.
        if target != "str" {
            self.may_be_shared = true;
            self.report.has_repeated_pointer |= !is_new;
            let (lone, address) = (&mut self.report.lone_pointers, address.unwrap_or(0));
            _ = if is_new { lone.insert(address) } else { lone.remove(&address) };
        }
        is_new
    }

    pub(super) fn random_order(&mut self, table: &TypeInfo) {
        self.report.random_order.get_or_insert(table.name);
    }

    /// Notes an ignored field of an `Owner`, and returns whether to walk it.
    pub(super) fn wants_ignored_field_of<Owner: ?Sized>(&mut self) -> bool {
        if self.goal == Goal::Encode {
            self.refuse(std::any::type_name::<Owner>(), Cause::IgnoredField);
        }
        self.goal == Goal::Store
    }

    /// Notes a `T` that cannot be walked.
    pub(super) fn opaque<T: ?Sized>(&mut self) {
        if !self.is_harmless(Some(std::mem::needs_drop::<T>())) {
            self.refuse(std::any::type_name::<T>(), Cause::UnknownSize);
        }
    }

    /// Walks a value of which serde is said to write everything.
    pub(super) fn trusting(&mut self, walk: impl FnOnce(&mut Self) -> Walked) -> Walked {
        let before = std::mem::replace(&mut self.is_trusting, true);
        let walked = walk(self);
        self.is_trusting = before;
        walked
    }

    /// Whether a part needs no look at all: it is to be cloned, and it owns and shares nothing.
    fn is_harmless(&self, needs_drop: Option<bool>) -> bool {
        self.goal == Goal::Store && needs_drop == Some(false) && !self.may_be_shared
    }

    /// The innermost value, unless it is on an exact route, which reports its own memory.
    fn frame(&mut self) -> Option<&mut Frame> {
        self.frames.last_mut().filter(|frame| !matches!(frame.written, Written::Exactly))
    }

    /// Notes the form of the innermost value. The fields of a variant leave it a variant.
    fn wrote(&mut self, written: Written) {
        if let Some(frame @ Frame { written: Written::Nothing, .. }) = self.frame() {
            frame.written = written;
        }
    }

    fn size_of(&mut self, info: &TypeInfo) -> usize {
        let is_unsized = info.class == Class::Collection(Container::Slice)
            || matches!(info.ident.as_str(), "str" | "Path" | "OsStr" | "CStr");
        if info.layout().is_none() && !is_unsized {
            self.report.unknown_size.get_or_insert(info.name);
        }
        info.layout().filter(|_| !is_unsized).map_or(0, |layout| layout.size)
    }

    /// Records `part` as a field or an item of the innermost value. Returns the layout of what is
    /// stored there if that is known, and the size of a slice's element.
    fn place(
        &mut self,
        part: Part,
        info: &'static TypeInfo,
    ) -> (Option<TypeLayout>, Option<usize>) {
        let own = (Some(TypeLayout::of(part)), None);
        let is_store = self.goal == Goal::Store;
        let Some(parent) = self.frame() else { return own };
        match parent.written {
            Written::Collection(container) => {
                // A standard collection hands over a reference to each element.
                let element =
                    info.target.filter(|_| container.is_some()).map(|(_, element)| element);
                let layout = element.map_or(own.0, TypeInfo::layout);
                let items = &mut parent.items;
                if let Some(first) = items.first.get_mut(items.entered) {
                    *first = layout;
                }
                items.entered += 1;
                let stride = items.stride.filter(|_| element.is_some_and(|it| it.target.is_none()));
                if let Some(element) = element.filter(|_| is_store && layout.is_none()) {
                    self.size_of(element);
                }
                return (layout, stride);
            }
            // An internal tag is a `str` from outside the value.
            Written::Fields(Some(name))
                if info.name == "str" || info.class == Class::AdjacentTag =>
            {
                parent.written = Written::Tagged(name);
            }
            _ if info.class == Class::AdjacentTag || part.size() == 0 => {}
            _ => {
                let address = part.pointer().addr();
                self.fields.push(Extent { address, size: part.size(), align: part.align() });
            }
        }
        own
    }

    /// Goes through the pointers from `info` to its core. Returns whether that is new to this walk.
    fn follow_pointers(&mut self, part: Part, info: &'static TypeInfo) -> bool {
        for (pointer, target) in info.pointers() {
            if pointer == Pointer::Counted
                && !self.counted_pointer(peek::counted_address(part), target.name)
            {
                return false;
            }
            if self.goal == Goal::Store && matches!(pointer, Pointer::Box | Pointer::Counted) {
                let counts = if pointer == Pointer::Counted { memory::COUNTS } else { 0 };
                let size = self.size_of(target);
                self.allocation(size + counts);
            }
        }
        true
    }

    fn enter_part(&mut self, part: Part) -> Result<bool, Stop> {
        let info = TypeInfo::named(part.name());
        info.learn(TypeLayout::of(part));
        let (stored, stride) = self.place(part, info);
        if self.is_harmless(stored.map(|layout| layout.needs_drop)) {
            return Ok(false);
        }
        self.check_depth(info.name)?;
        let core = info.core();
        let is_direct = info.target.is_none();
        let layout = if is_direct { Some(TypeLayout::of(part)) } else { core.layout() };
        let mut frame = Frame {
            info: core,
            address: is_direct.then(|| part.pointer().addr()),
            size: stride.or(layout.map(|layout| layout.size)),
            layout,
            written: Written::Nothing,
            first_field: self.fields.len(),
            has_omitted_field: false,
            text_capacity: 0,
            items: Items::default(),
        };
        let may_be_derived = self.goal != Goal::SerdeOnly && info.is_ordinary.get() != Some(&true);
        if let Some(form) = may_be_derived.then(|| Form::find(part)).flatten() {
            self.frames.push(Frame { written: Written::Exactly, ..frame });
            (form.walk)(part, self)?;
            self.frames.pop();
            return Ok(false);
        }
        if let Some(cause) = core.forbidden() {
            return Err(self.refuse(core.name, cause));
        }
        if !self.follow_pointers(part, info) {
            return Ok(false);
        }
        if self.goal == Goal::Store && core.class == Class::Complete {
            frame.text_capacity = peek::text_capacity(part).unwrap_or(0);
        }
        self.frames.push(frame);
        Ok(true)
    }

    /// Adds the memory of the collection that has just been walked.
    fn weigh_collection(&mut self, length: usize, element_size: Option<usize>) {
        let Some(&mut Frame { items, info, .. }) = self.frame() else { return };
        let pair = |key: TypeLayout, value: TypeLayout| {
            (key.size + value.size).next_multiple_of(key.align.max(value.align))
        };
        let size = element_size.or(match items.first {
            [Some(key), Some(value)] if items.is_map => Some(pair(key, value)),
            [first, _] => first.map(|layout| layout.size),
        });
        let slots = match items.container {
            Some(Container::Vector | Container::Deque | Container::HashTable { .. }) => {
                items.capacity
            }
            _ => Some(length),
        };
        let bytes = match (items.container, slots, size) {
            (_, Some(0), _) => 0,
            (Some(container), Some(slots), Some(size)) => {
                memory::of_container(container, slots, size)
            }
            (None, _, Some(size)) => memory::of_unknown_container(length, size),
            _ => {
                self.report.unknown_size.get_or_insert(info.name);
                0
            }
        };
        self.allocation(bytes);
    }
}

impl Sink for Inspector {
    const TYPED: bool = true;
    type Opened = ();

    #[inline(always)]
    fn enter(&mut self, part: Part) -> Result<bool, Stop> {
        self.enter_part(part)
    }

    fn leave(&mut self) -> Walked {
        let frame = self.frames.pop().ok_or(Stop)?;
        let needs_drop = frame.layout.map(|layout| layout.needs_drop);
        let value = Value {
            info: frame.info,
            address: frame.address,
            size: frame.size,
            align: frame.layout.map(|layout| layout.align),
            needs_drop,
            written: frame.written,
            fields: &mut self.fields[frame.first_field..],
            has_omitted_field: frame.has_omitted_field,
        };
        let mut coverage = value.coverage();
        self.fields.truncate(frame.first_field);
        if frame.has_omitted_field && matches!(self.goal, Goal::Key | Goal::SerdeOnly) {
            coverage = Err(Cause::OmittedField);
        }
        // An omitted field may have spare room, and so may a JSON object, but neither shows it.
        let is_json_object = frame.items.is_map && frame.info.name.starts_with("serde_json::");
        if self.goal == Goal::Store
            && (is_json_object || frame.has_omitted_field && needs_drop != Some(false))
        {
            self.report.unknown_size.get_or_insert(frame.info.name);
        }
        match coverage {
            _ if self.is_trusting => {}
            Ok(coverage) => self.report.is_presumed |= coverage == Coverage::Presumed,
            Err(_) if self.is_harmless(needs_drop) => {}
            Err(cause) => {
                // The helper that `serialize_with` makes has no name that its user would know.
                let is_helper = frame.info.is_serde_helper();
                let named = self.frames.last().filter(|_| is_helper).unwrap_or(&frame).info;
                return Err(self.refuse(named.name, cause));
            }
        }
        Ok(())
    }

    fn source(&mut self, source: Part) {
        let info = TypeInfo::named(source.name());
        let is_store = self.goal == Goal::Store;
        self.slice_bytes = peek::slice_bytes(source);
        let (Some((Pointer::Reference, table)), Some(frame)) = (info.target, self.frame()) else {
            return;
        };
        let Class::Collection(container) = table.class else { return };
        frame.items.container = Some(container);
        frame.items.capacity = if is_store { peek::capacity(source) } else { None };
        if container == (Container::HashTable { has_default_hasher: true }) {
            self.random_order(table);
        }
    }

    fn scalar<N: Scalar>(&mut self, _: N) {
        self.wrote(Written::Scalar { size: size_of::<N>() });
    }

    fn bytes(&mut self, bytes: &[u8], _: bool) {
        self.wrote(Written::Text);
        if let Some(&mut Frame { text_capacity, .. }) = self.frame() {
            self.allocation(bytes.len().max(text_capacity));
        }
    }

    fn numbers(&mut self, numbers: Numbers) {
        let container = self.frame().and_then(|frame| frame.items.container);
        self.wrote(Written::Collection(container));
        if self.goal == Goal::Store {
            self.weigh_collection(numbers.count, Some(numbers.kind.size()));
        }
    }

    fn option(&mut self, _: bool) {
        self.wrote(Written::Option);
    }

    fn variant(&mut self, variant: Variant) {
        self.wrote(Written::Variant(variant.of));
    }

    fn unit(&mut self, name: &'static str) {
        self.wrote(Written::Fields(Some(name)));
    }

    fn newtype(&mut self, name: &'static str) {
        self.wrote(Written::Fields(Some(name)));
    }

    fn begin_fields(&mut self, fields: Fields) {
        self.wrote(Written::Fields(fields.of));
    }

    fn omitted_field(&mut self, _: &'static str) {
        if let Some(frame) = self.frame() {
            frame.has_omitted_field = true;
        }
    }

    fn open(&mut self, collection: Collection) -> Result<(), Stop> {
        let stride = self.slice_bytes.take().zip(collection.length);
        let Some(Frame { items, .. }) = self.frame() else { return Ok(()) };
        items.stride = stride.and_then(|(bytes, length)| bytes.checked_div(length));
        items.is_map = collection.is_map;
        let container = items.container;
        self.wrote(Written::Collection(container));
        Ok(())
    }

    fn close(&mut self, (): (), count: usize) {
        if self.goal == Goal::Store {
            let stride = self.frame().and_then(|frame| frame.items.stride);
            self.weigh_collection(count, stride);
        }
    }
}
