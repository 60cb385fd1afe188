//! Routes that answer a wrong method with a problem and an `Allow` header.

use actix_web::{FromRequest, Handler, Resource, Responder, Route, http::Method, web};

use super::Problem;

/// Returns a route that takes only `GET`.
pub fn get<F, Args>(path: &str, handler: F) -> Resource
where
    F: Handler<Args, Output: Responder + 'static>,
    Args: FromRequest + 'static,
{
    resource(path, &[Method::GET], handler)
}

/// Returns a route with one handler for all the given methods.
pub fn resource<F, Args>(path: &str, methods: &[Method], handler: F) -> Resource
where
    F: Handler<Args, Output: Responder + 'static>,
    Args: FromRequest + 'static,
{
    resource_by_method(path, methods.iter().map(|method| (method.clone(), web::to(handler.clone()))).collect())
}

/// Returns a route with a separate handler for each method.
pub fn resource_by_method(path: &str, handlers: Vec<(Method, Route)>) -> Resource {
    let allowed = handlers.iter().map(|(method, _)| method.as_str()).collect::<Vec<_>>().join(", ");
    let refuse = web::to(move || std::future::ready(Problem::wrong_method(&allowed)));
    let routes = handlers.into_iter().map(|(method, route)| route.method(method));
    routes.fold(web::resource(path).default_service(refuse), Resource::route)
}
