//! A small HTTP server on loopback, for the other systems that carted calls.

use actix_web::{App, HttpRequest, HttpResponse, HttpServer, http::StatusCode, rt::System, web};
use futures::FutureExt;
use reqwest::header::{HeaderMap, HeaderName};

pub struct Heard {
    /// The method and the path.
    pub line: String,
    pub headers: HeaderMap,
    pub body: String,
    /// The body, for one that is not text.
    pub bytes: web::Bytes,
}

impl Heard {
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }
}

/// Serves on a thread of its own until the tests end, and returns its URL. An answer is a status and a body.
pub fn serve<Answer>(answer: impl Fn(Heard) -> Answer + Clone + Send + 'static) -> String
where
    Answer: Future<Output = (u16, String)> + 'static,
{
    serve_with_header(move |heard| answer(heard).map(|(status, body)| (status, body, None)))
}

pub type Header = (&'static str, &'static str);

pub fn serve_with_header<Answer>(answer: impl Fn(Heard) -> Answer + Clone + Send + 'static) -> String
where
    Answer: Future<Output = (u16, String, Option<Header>)> + 'static,
{
    let handle = move |request: HttpRequest, bytes: web::Bytes| {
        let body = String::from_utf8_lossy(&bytes).into_owned();
        let name = |name: &str| HeaderName::try_from(name).unwrap();
        let headers =
            request.headers().iter().map(|(own, value)| (name(own.as_str()), value.as_bytes().try_into().unwrap()));
        let answer = answer(Heard {
            line: format!("{} {}", request.method(), request.uri()),
            headers: headers.collect(),
            body,
            bytes,
        });
        async move {
            let (status, body, header) = answer.await;
            let mut response = HttpResponse::build(StatusCode::from_u16(status).unwrap());
            header.into_iter().for_each(|header| _ = response.insert_header(header));
            response.body(body)
        }
    };
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let server = HttpServer::new(move || App::new().default_service(web::to(handle.clone())));
        System::new().block_on(async { server.workers(1).disable_signals().listen(listener)?.run().await })
    });
    url
}
