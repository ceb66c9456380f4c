//! Addresses. Each is resolved once, here, so that nng gets the very address that was checked.

use super::NetError;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};

/// Reads `tcp://HOST:PORT` or `HOST:PORT`. The host `*` stands for every interface.
pub(super) fn resolve(url: &str) -> Result<SocketAddr, NetError> {
    let bad = |cause: String| NetError::Address { url: url.into(), cause };
    let place = match url.trim().split_once("://") {
        Some((scheme, place)) if scheme.eq_ignore_ascii_case("tcp") => place.trim_end_matches('/'),
        Some((scheme, _)) => {
            return Err(bad(format!("{scheme} is not supported; write tcp://HOST:PORT")));
        }
        None => url.trim(),
    };
    let place = place.strip_prefix("*:").map_or(place.into(), |port| format!("0.0.0.0:{port}"));
    let found =
        place.to_socket_addrs().map_err(|cause| bad(format!("{cause}; write tcp://HOST:PORT")))?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| bad("its host has no address".into()))
}

pub(super) fn url(address: SocketAddr) -> String {
    format!("tcp://{address}")
}

/// Every interface, or only loopback, in the family of `like`.
pub(super) fn local(like: IpAddr, everywhere: bool) -> IpAddr {
    match (like, everywhere) {
        (IpAddr::V4(_), true) => Ipv4Addr::UNSPECIFIED.into(),
        (IpAddr::V4(_), false) => Ipv4Addr::LOCALHOST.into(),
        (IpAddr::V6(_), true) => Ipv6Addr::UNSPECIFIED.into(),
        (IpAddr::V6(_), false) => Ipv6Addr::LOCALHOST.into(),
    }
}

/// This host's address on its route to `peer`. Connecting a UDP socket sends nothing.
pub(super) fn own_toward(peer: SocketAddr) -> std::io::Result<IpAddr> {
    let socket = UdpSocket::bind((local(peer.ip(), true), 0))?;
    socket.connect(peer)?;
    Ok(socket.local_addr()?.ip())
}
