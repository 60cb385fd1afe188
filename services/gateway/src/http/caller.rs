//! Callers who have passed the access checks. Handlers reach the gateway only through these, so none can forget them.

use std::{
    future::{Ready, ready},
    ops::Deref,
};

use actix_web::{FromRequest, HttpRequest, dev::Payload, web::Data};
use taxiflow_service::settings::Role;

use super::Problem;
use crate::state::Gateway;

/// A caller who may read.
#[derive(Clone)]
pub struct Reader {
    gateway: Data<Gateway>,
    pub role: Role,
}

/// A caller who may send fixes.
#[derive(Clone)]
pub struct Ingester(Data<Gateway>);

/// A caller who may change the zones.
pub struct Admin(Data<Gateway>);

fn authorise(request: &HttpRequest, needed: Role) -> Result<(Data<Gateway>, Role), Problem> {
    let gateway = request.app_data::<Data<Gateway>>().ok_or_else(|| Problem::internal("the app has no gateway"))?;
    if needed != Role::Read || request.head().upgrade() {
        gateway.access.check_origin(request)?;
    }
    Ok((gateway.clone(), gateway.access.authorise(request, needed)?))
}

impl FromRequest for Reader {
    type Error = Problem;
    type Future = Ready<Result<Self, Problem>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(authorise(request, Role::Read).map(|(gateway, role)| Self { gateway, role }))
    }
}

impl FromRequest for Ingester {
    type Error = Problem;
    type Future = Ready<Result<Self, Problem>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(authorise(request, Role::Ingest).map(|(gateway, _)| Self(gateway)))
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
        ready(authorise(request, Role::Admin).map(|(gateway, _)| Self(gateway)))
    }
}

impl Deref for Admin {
    type Target = Gateway;

    fn deref(&self) -> &Gateway {
        &self.0
    }
}
