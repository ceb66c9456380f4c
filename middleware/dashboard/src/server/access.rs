//! The address that the dashboard listens on, and its access control.
//!
//! A request's path must start with the secret token. Its `Host` header must name this server,
//! which defeats DNS rebinding, and its `Origin` header must not name another site, which defeats
//! cross-site requests.

use std::fmt::Write;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};

use rewarp_model::{InputError, input};

use super::http::Request;

const LOOPBACK: &str = "127.0.0.1";

/// A machine's name or IP address, and a port, to listen on. Port 0 picks any free port.
#[derive(Clone)]
pub struct Address(String, u16);

impl Default for Address {
    fn default() -> Self {
        Self(LOOPBACK.into(), 0)
    }
}

impl Address {
    /// Reads `PORT`, `HOST:PORT`, an IP address or a switch, which is `None` when off.
    pub fn read(text: &str) -> Result<Option<Self>, InputError> {
        let bare = |host: &str| host.trim_matches(['[', ']']).to_ascii_lowercase();
        let address = if let Ok(port) = text.trim_start_matches(':').parse()
            && !text.starts_with("::")
        {
            Self(LOOPBACK.into(), port)
        } else if let Ok(is_on) = input::switch(text) {
            return Ok(is_on.then(Self::default));
        } else if bare(text).parse::<IpAddr>().is_ok() || bare(text) == "localhost" {
            Self(bare(text), 0)
        } else if let Some((host, Ok(port))) = text.rsplit_once(':').map(|it| (it.0, it.1.parse()))
        {
            Self(bare(host), port)
        } else {
            let expected = "a port, or an address such as 127.0.0.1:8080";
            return Err(InputError::new(format!(
                "expected {expected}, not {}",
                input::quoted(text)
            )));
        };
        Ok(Some(address))
    }

    pub(super) fn bind(&self) -> Result<(TcpListener, AccessControl), InputError> {
        let Self(host, port) = self;
        let open = || -> io::Result<_> {
            let listener = TcpListener::bind((host.as_str(), *port))?;
            let access = AccessControl {
                token: token()?,
                name: host.clone(),
                bound: listener.local_addr()?,
            };
            Ok((listener, access))
        };
        open().map_err(|cause| {
            InputError::new(format!("--serve: cannot listen on {host}, port {port}: {cause}"))
        })
    }
}

fn token() -> io::Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|cause| io::Error::other(cause.to_string()))?;
    Ok(bytes.iter().fold(String::new(), |mut text, byte| {
        let _ = write!(text, "{byte:02x}");
        text
    }))
}

pub(super) struct AccessControl {
    token: String,
    /// The machine's name or address, as the user gave it.
    name: String,
    pub bound: SocketAddr,
}

impl AccessControl {
    pub fn url(&self) -> String {
        let mut address = self.bound;
        match address.ip() {
            IpAddr::V4(ip) if ip.is_unspecified() => address.set_ip(Ipv4Addr::LOCALHOST.into()),
            IpAddr::V6(ip) if ip.is_unspecified() => address.set_ip(Ipv6Addr::LOCALHOST.into()),
            _ => {}
        }
        format!("http://{address}/{}/", self.token)
    }

    /// What follows the token in the request's path, or why the request is refused.
    pub fn admit<'a>(&self, request: &'a Request) -> Result<&'a str, &'static str> {
        let host = request.header("host").filter(|host| self.is_own(host, request.reached));
        let host = host.ok_or("this host name is not the dashboard's")?;
        if request.headers("origin").any(|origin| origin.strip_prefix("http://") != Some(host)) {
            return Err("pages of other origins may not use the dashboard");
        }
        let parts =
            request.path.strip_prefix('/').and_then(|it| it.split_at_checked(self.token.len()));
        match parts {
            Some((token, rest)) if constant_time_eq(token, &self.token) => Ok(rest),
            _ => Err("open the address that the run printed, with its token"),
        }
    }

    /// Whether a `Host` header names this server. The port is ignored, because an SSH tunnel may
    /// use a different one.
    fn is_own(&self, host: &str, reached: IpAddr) -> bool {
        let name = match host.rsplit_once(':') {
            Some((name, port)) if port.parse::<u16>().is_ok() => name,
            _ => host,
        };
        let (name, reached) = (name.trim_matches(['[', ']']), reached.to_canonical());
        name.eq_ignore_ascii_case(&self.name)
            || name.parse() == Ok(reached)
            || (reached.is_loopback() && name.eq_ignore_ascii_case("localhost"))
    }
}

/// Compares two texts of equal length in constant time, so that timing does not leak the token.
fn constant_time_eq(a: &str, b: &str) -> bool {
    a.bytes().zip(b.bytes()).fold(0, |sum, (a, b)| std::hint::black_box(sum | a ^ b)) == 0
}
