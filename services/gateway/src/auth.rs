//! Callers who have passed the access checks.
//!
//! A handler that reads or changes data gets the shared state from one of these types, so it cannot forget the checks.

mod access;

use std::{
    any::type_name,
    future::{Ready, ready},
    ops::Deref,
};

use actix_web::{FromRequest, HttpRequest, dev::Payload, web::Data};
use taxiflow_service::settings::Role;

pub use self::access::Access;
use crate::{http::Problem, state::Gateway};

/// A caller who may read.
#[derive(Clone)]
pub struct Reader {
    gateway: Data<Gateway>,
    pub role: Role,
}

/// A caller who may send fixes.
#[derive(Clone)]
pub struct Ingester(Data<Gateway>);

/// A caller who may change the zones and erase taxis.
pub struct Admin(Data<Gateway>);

fn authorise(request: &HttpRequest, needed: Role) -> Result<Role, Problem> {
    let access = app_data::<Access>(request)?;
    if needed != Role::Read || request.head().upgrade() {
        access.check_origin(request)?;
    }
    access.authorise(request, needed)
}

fn app_data<T: 'static>(request: &HttpRequest) -> Result<&Data<T>, Problem> {
    request.app_data().ok_or_else(|| Problem::internal(format_args!("the app has no {}", type_name::<T>())))
}

impl FromRequest for Reader {
    type Error = Problem;
    type Future = Ready<Result<Self, Problem>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(
            authorise(request, Role::Read)
                .and_then(|role| Ok(Self { gateway: app_data::<Gateway>(request)?.clone(), role })),
        )
    }
}

impl FromRequest for Ingester {
    type Error = Problem;
    type Future = Ready<Result<Self, Problem>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(authorise(request, Role::Ingest).and_then(|_| app_data(request).cloned().map(Self)))
    }
}

impl Deref for Reader {
    type Target = Gateway;

    fn deref(&self) -> &Gateway {
        &self.gateway
    }
}

impl Deref for Ingester {
    type Target = Gateway;

    fn deref(&self) -> &Gateway {
        &self.0
    }
}

impl FromRequest for Admin {
    type Error = Problem;
    type Future = Ready<Result<Self, Problem>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(authorise(request, Role::Admin).and_then(|_| app_data(request).cloned().map(Self)))
    }
}

impl Deref for Admin {
    type Target = Gateway;

    fn deref(&self) -> &Gateway {
        &self.0
    }
}
