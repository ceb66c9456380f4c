//! Every call of MPI.
//!
//! MPI is initialised so that any thread may call it, but only one at a time. So a worker can send
//! and receive for itself, where a thread for MPI alone would need a core of its own. The `mpi` crate's
//! requests can neither own their buffers nor change threads, which is why this module is `unsafe`.
#![allow(unsafe_code)]

use crate::NetError;
use crate::transport::GvtReport;
use crate::transport::hosts::HostId;
use mpi::environment::{Threading, Universe};
use mpi::ffi::{self, MPI_Datatype, MPI_Op, MPI_Request};
use mpi::traits::{Communicator, Root};
use std::collections::VecDeque;
use std::ffi::{c_int, c_void};
use std::mem::{ManuallyDrop, MaybeUninit};

/// MPI counts bytes in an `int`.
pub(super) const LONGEST: usize = 1 << 30;

/// A send that has begun. MPI reads its bytes until it is complete, so they are not dropped before.
struct Sending {
    request: MPI_Request,
    host: HostId,
    bytes: ManuallyDrop<Vec<u8>>,
}

/// This process's end of MPI. There is at most one, and every call takes it by `&mut`.
///
/// MPI ends the job by itself if a call fails, so no call here returns an error.
pub(super) struct Endpoint {
    /// Dropping it would wait for all ranks, which only a run that has succeeded may do.
    universe: ManuallyDrop<Universe>,
    /// By whether they wait for their receiver, which makes them far slower to complete.
    sending: [VecDeque<Sending>; 2],
    /// By host: the bytes of the sends that are not complete.
    pub unsent: Vec<usize>,
    report_type: MPI_Datatype,
    merge: MPI_Op,
    /// The open reduction, and the memory that it reads and writes. That is never freed.
    reducing: Option<MPI_Request>,
    reports: *mut [MaybeUninit<GvtReport>; 2],
    barrier: Option<MPI_Request>,
}

// SAFETY: MPI's handles are valid on every thread, and `&mut` keeps calls from overlapping, which is
// all that `Threading::Serialized` asks.
unsafe impl Send for Endpoint {}

unsafe extern "C" fn merge(
    from: *mut c_void,
    into: *mut c_void,
    count: *mut c_int,
    _: *mut MPI_Datatype,
) {
    // SAFETY: MPI passes `count` values of `report_type`. Each is a copy of a `GvtReport` from a rank
    // of the same build, in a buffer that need not be aligned.
    unsafe {
        for at in 0..*count as usize {
            let (from, into) = (from.cast::<GvtReport>().add(at), into.cast::<GvtReport>().add(at));
            into.write_unaligned(into.read_unaligned().merge(from.read_unaligned()));
        }
    }
}

/// Calls an MPI function that makes a `T` through its last argument.
///
/// # Safety
/// `call` must write that value.
unsafe fn made<T>(call: impl FnOnce(*mut T) -> c_int) -> T {
    let mut value = MaybeUninit::uninit();
    call(value.as_mut_ptr());
    // SAFETY: as the caller promises.
    unsafe { value.assume_init() }
}

/// Whether the operation is complete. The request must then not be used again.
fn is_complete(request: &mut MPI_Request) -> bool {
    // SAFETY: the request is open, and the flag is always written.
    unsafe { made(|flag| ffi::MPI_Test(request, flag, ffi::RSMPI_STATUS_IGNORE)) != 0 }
}

impl Endpoint {
    pub fn start() -> Result<Self, NetError> {
        let refused = |cause: &str| NetError::System(cause.into());
        let (universe, threading) = mpi::initialize_with_threading(Threading::Serialized)
            .ok_or_else(|| refused("MPI can be started only once in a process"))?;
        let universe = ManuallyDrop::new(universe);
        if threading < Threading::Serialized {
            return Err(refused("this MPI lacks MPI_THREAD_SERIALIZED"));
        }
        // SAFETY: MPI is initialised, and each call writes its handle.
        let (report_type, merge) = unsafe {
            let size = size_of::<GvtReport>() as c_int;
            let mut report_type =
                made(|new| ffi::MPI_Type_contiguous(size, ffi::RSMPI_UINT8_T, new));
            ffi::MPI_Type_commit(&mut report_type);
            (report_type, made(|new| ffi::MPI_Op_create(Some(merge), 1, new)))
        };
        Ok(Self {
            unsent: vec![0; universe.world().size() as usize],
            universe,
            sending: Default::default(),
            report_type,
            merge,
            reducing: None,
            reports: Box::into_raw(Box::new([MaybeUninit::zeroed(); 2])),
            barrier: None,
        })
    }

    pub fn rank(&mut self) -> HostId {
        self.universe.world().rank() as HostId
    }

    pub fn machine_name(&mut self) -> String {
        mpi::environment::processor_name().unwrap_or_else(|_| "unnamed".into())
    }

    /// Gives every rank the bytes of rank 0. It waits for them.
    pub fn broadcast(&mut self, bytes: &mut Vec<u8>) {
        let (world, mut length) = (self.universe.world(), bytes.len() as u64);
        world.process_at_rank(0).broadcast_into(&mut length);
        bytes.resize(length as usize, 0);
        bytes.chunks_mut(LONGEST).for_each(|piece| world.process_at_rank(0).broadcast_into(piece));
    }

    /// Begins to send at most [`LONGEST`] bytes. If `waits`, that is complete only once the receiver has
    /// taken them.
    pub fn send(&mut self, host: HostId, tag: c_int, bytes: Vec<u8>, waits: bool) {
        assert!(bytes.len() <= LONGEST && host < self.unsent.len());
        let begin = if waits { ffi::MPI_Issend } else { ffi::MPI_Isend };
        // SAFETY: the bytes stay where they are, unchanged, until the request is complete.
        let request = unsafe {
            let (start, length, byte) =
                (bytes.as_ptr().cast(), bytes.len() as c_int, ffi::RSMPI_UINT8_T);
            made(|new| begin(start, length, byte, host as c_int, tag, ffi::RSMPI_COMM_WORLD, new))
        };
        self.unsent[host] += bytes.len();
        let bytes = ManuallyDrop::new(bytes);
        self.sending[usize::from(waits)].push_back(Sending { request, host, bytes });
    }

    /// Frees the oldest sends of one sort that are complete. Returns whether all are.
    pub fn complete_sends(&mut self, waits: bool) -> bool {
        let sending = &mut self.sending[usize::from(waits)];
        while let Some(sent) = sending.pop_front_if(|it| is_complete(&mut it.request)) {
            self.unsent[sent.host] -= ManuallyDrop::into_inner(sent.bytes).len();
        }
        sending.is_empty()
    }

    /// Appends a message with this tag to `bytes`, if one has come, and returns its sender.
    pub fn receive(
        &mut self,
        from: Option<HostId>,
        tag: c_int,
        bytes: &mut Vec<u8>,
    ) -> Option<HostId> {
        // SAFETY: the status and the message are read only if one was found, and the buffer has room
        // for the whole of that message.
        unsafe {
            let (mut message, mut status) = (MaybeUninit::uninit(), MaybeUninit::uninit());
            let (message, status) = (message.as_mut_ptr(), status.as_mut_ptr());
            let (source, world) =
                (from.map_or(ffi::RSMPI_ANY_SOURCE, |it| it as c_int), ffi::RSMPI_COMM_WORLD);
            if made(|found| ffi::MPI_Improbe(source, tag, world, found, message, status)) == 0 {
                return None;
            }
            let length = made(|count| ffi::MPI_Get_count(status, ffi::RSMPI_UINT8_T, count));
            bytes.reserve_exact(length as usize);
            let end = bytes.spare_capacity_mut().as_mut_ptr().cast();
            ffi::MPI_Mrecv(end, length, ffi::RSMPI_UINT8_T, message, ffi::RSMPI_STATUS_IGNORE);
            bytes.set_len(bytes.len() + length as usize);
            Some((*status).MPI_SOURCE as HostId)
        }
    }

    /// Begins to merge `report` with those of all other ranks.
    pub fn reduce(&mut self, report: GvtReport) {
        assert!(self.reducing.is_none(), "a round begins when the last has ended");
        // SAFETY: no reduction is using the two reports, which live for ever.
        self.reducing = Some(unsafe {
            let own = self.reports.cast::<GvtReport>();
            own.write(report);
            let (own, result, world) = (own.cast(), own.add(1).cast(), ffi::RSMPI_COMM_WORLD);
            made(|new| {
                ffi::MPI_Iallreduce(own, result, 1, self.report_type, self.merge, world, new)
            })
        });
    }

    /// The result of the open reduction, once it has one.
    pub fn take_reduced(&mut self) -> Option<GvtReport> {
        // SAFETY: a complete reduction has written its result.
        self.reducing.take_if(is_complete).map(|_| unsafe { (*self.reports)[1].assume_init() })
    }

    /// Enters a barrier at the first call, and returns whether all ranks have.
    pub fn have_all_arrived(&mut self) -> bool {
        // SAFETY: the call writes the request.
        let enter = || unsafe { made(|new| ffi::MPI_Ibarrier(ffi::RSMPI_COMM_WORLD, new)) };
        self.barrier.get_or_insert_with(enter);
        self.barrier.take_if(is_complete).is_some()
    }

    /// Ends MPI. All ranks must do so, with nothing left open.
    pub fn finish(mut self) {
        // SAFETY: nothing uses these handles any more.
        unsafe {
            ffi::MPI_Op_free(&mut self.merge);
            ffi::MPI_Type_free(&mut self.report_type);
        }
        drop(ManuallyDrop::into_inner(self.universe));
    }
}
