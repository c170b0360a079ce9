//! Lets DuckDB read a lake's bucket itself, by byte ranges, where its extension for that is installed.

use bmplake_lake::Lake;
use bmplake_lake::store::{Access, Url};

use crate::Error;
use crate::pinned::MISREAD;
use crate::process::Process;
use crate::sql::literal;

const LOAD: &str = "SET autoinstall_known_extensions = false;\nLOAD httpfs;\n";

/// The statements that open the bucket to DuckDB, or else what would let it read by ranges.
pub(crate) fn setup(lake: &Lake) -> Result<Result<String, &'static str>, Error> {
    let url = lake.url().to_string();
    if lake.access().use_role {
        return Ok(Err("give keys in place of a role"));
    } else if url.contains(MISREAD) || url.contains('%') {
        return Ok(Err("keep the lake under a prefix without * ? [ \\ = and %"));
    }
    match Process::run(LOAD.into()) {
        Ok(_) => Ok(Ok(format!("{LOAD}{}", secret(lake.url(), lake.access())))),
        Err(Error::Failed(_)) => Ok(Err("run `INSTALL httpfs` in DuckDB once")),
        Err(error) => Err(error),
    }
}

/// DuckDB takes the keys from the environment, as bmplake did. So no script or error message can have them.
fn secret(url: &Url, access: &Access) -> String {
    let region = access.region();
    let amazon = format!("https://s3.{region}.amazonaws.com");
    let endpoint = access.endpoint.as_ref().unwrap_or(&amazon).trim_end_matches('/');
    let (scheme, host) = endpoint.split_once("://").unwrap_or(("https", endpoint));
    let variable = |name| format!("trim(getenv('{name}'), ' ' || chr(9) || chr(10) || chr(13))");
    format!(
        "CREATE TEMPORARY SECRET bmplake (TYPE s3, SCOPE {}, REGION {}, ENDPOINT {}, USE_SSL {}, URL_STYLE 'path', \
         KEY_ID {}, SECRET {}, SESSION_TOKEN {});\n",
        literal(&format!("{url}/")),
        literal(region),
        literal(host),
        !scheme.eq_ignore_ascii_case("http"),
        variable("AWS_ACCESS_KEY_ID"),
        variable("AWS_SECRET_ACCESS_KEY"),
        variable("AWS_SESSION_TOKEN"),
    )
}
