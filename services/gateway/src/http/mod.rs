//! The parts of HTTP that every route needs: limits, parameters, pages, errors and routing by method.

mod limits;
mod paging;
mod params;
mod problem;
mod rate;
mod routing;

pub use self::{
    limits::{Limits, MAX_WRITES, read_body},
    paging::{NEXT_CURSOR, cursor, page_response},
    params::{Params, PathId, bounding_box, checked_id},
    problem::{Answer, Problem},
    routing::{get, resource, resource_by_method},
};
