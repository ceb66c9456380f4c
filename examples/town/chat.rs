//! A client of the OpenAI chat API, as llama.cpp, Ollama, vLLM and hosted services offer it.
//!
//! The server's address and key come from `OPENAI_BASE_URL` and `OPENAI_API_KEY`. Neither is an
//! argument of the block, so neither reaches a journal.

use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use rewarp::cache::{CacheKey, CallError, cacheable};
use serde_json::{Value, json};
use ureq::http::{HeaderMap, StatusCode};

const LOCAL_SERVER: &str = "http://127.0.0.1:8080/v1";
const LONGEST_REPLY: u64 = 1 << 20;
const SHORTEST_REAL_KEY: usize = 8;
/// For a rate limit that names no wait.
const USUAL_WAIT: Duration = Duration::from_secs(5);

/// It keeps connections open between calls. A redirect would take the key elsewhere.
static CLIENT: LazyLock<ureq::Agent> = LazyLock::new(|| {
    #[allow(deprecated, reason = "the other provider is a large C library")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    ureq::Agent::config_builder().http_status_as_error(false).max_redirects(0).build().into()
});

/// A language model, and how to call it.
#[derive(CacheKey)]
pub struct Chat<'a> {
    pub model: &'a str,
    pub most_tokens: u32,
    #[cache_key(ignore)]
    pub timeout: Duration,
}

/// The model's reply to `prompt`. Another `sample` asks for another reply to the same words.
#[cacheable(external, retries = 5)]
pub fn ask(chat: &Chat, persona: &str, prompt: &str, sample: u16) -> Result<String, CallError> {
    let variable = |name| std::env::var(name).ok().filter(|value: &String| !value.is_empty());
    let (server, key) = (variable("OPENAI_BASE_URL"), variable("OPENAI_API_KEY"));
    let url = format!(
        "{}/chat/completions",
        server.as_deref().unwrap_or(LOCAL_SERVER).trim_end_matches('/')
    );
    let body = json!({
        "model": chat.model,
        "messages": [{ "role": "system", "content": persona }, { "role": "user", "content": prompt }],
        "max_completion_tokens": chat.most_tokens,
        "seed": sample,
    });
    let mut request = CLIENT.post(url).config().timeout_global(Some(chat.timeout)).build();
    if let Some(key) = &key {
        request = request.header("Authorization", format!("Bearer {}", key.trim()));
    }
    let mut response =
        request.content_type("application/json").send(body.to_string()).map_err(no_reply)?;
    let text =
        response.body_mut().with_config().limit(LONGEST_REPLY).read_to_vec().map_err(no_reply)?;
    let reply: Value = serde_json::from_slice(&text).unwrap_or_default();
    // A server may quote the key back. A short one is a placeholder, and may be part of any word.
    let without_key = |text: &str| match key.as_deref().map(str::trim) {
        Some(key) if key.len() >= SHORTEST_REAL_KEY => text.replace(key, "[key]"),
        _ => text.to_owned(),
    };
    if !response.status().is_success() {
        let message = without_key(reply["error"]["message"].as_str().unwrap_or("no message"));
        return Err(refusal(response.status(), response.headers(), &reply["error"], &message));
    }
    // A reply that reached `most_tokens`, or that the model declined to give, is still its answer.
    let (choice, message) = (&reply["choices"][0], &reply["choices"][0]["message"]);
    let filtered = (choice["finish_reason"] == "content_filter").then_some("");
    let words = message["content"].as_str().or(message["refusal"].as_str()).or(filtered);
    words
        .map(without_key)
        .ok_or_else(|| CallError::new("the server's reply is not a chat completion"))
}

fn no_reply(error: ureq::Error) -> CallError {
    match error {
        // These would quote the address, which may hold a password.
        ureq::Error::BadUri(_) | ureq::Error::Http(_) => {
            CallError::new("OPENAI_BASE_URL or OPENAI_API_KEY is malformed").permanent()
        }
        error => {
            CallError::new(format!("no whole reply from the server at OPENAI_BASE_URL: {error}"))
        }
    }
}

fn refusal(status: StatusCode, headers: &HeaderMap, error: &Value, message: &str) -> CallError {
    let described = CallError::new(format!("the server answered {status}: {message}"));
    match (status.as_u16(), wait_asked(headers)) {
        // The message of these quotes part of the key.
        (401 | 403, _) => {
            CallError::new(format!("the server answered {status}: check OPENAI_API_KEY"))
                .permanent()
        }
        // No wait brings back a quota that is spent.
        (429, _)
            if error["type"] == "insufficient_quota" || error["code"] == "insufficient_quota" =>
        {
            described.permanent()
        }
        (429, None) => described.retry_after(USUAL_WAIT),
        (429 | 500.., Some(wait)) => described.retry_after(wait),
        (408 | 409 | 500.., _) => described,
        _ => described.permanent(),
    }
}

/// `Retry-After` is seconds or a date. Some services add the same in milliseconds.
fn wait_asked(headers: &HeaderMap) -> Option<Duration> {
    let header = |name| headers.get(name)?.to_str().ok();
    let number = |name, unit: f64| {
        Duration::try_from_secs_f64(header(name)?.parse::<f64>().ok()? * unit).ok()
    };
    let date = || httpdate::parse_http_date(header("retry-after")?).ok();
    let until = |date: SystemTime| date.duration_since(SystemTime::now()).unwrap_or_default();
    number("retry-after-ms", 1e-3).or(number("retry-after", 1.0)).or_else(|| date().map(until))
}
