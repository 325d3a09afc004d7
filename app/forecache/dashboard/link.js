// The address holds what is on show, so that it can be shared: #/tenants/NAME?search=TEXT.

function parse() {
  const [, path, query] = location.hash.match(/^#?([^?]*)\??(.*)$/);
  return { path, query: new URLSearchParams(query) };
}

// A name needs no escaping: see the service's rule for ids.
export const tenantLink = (name) => `#/tenants/${name}`;

export function linkedTenant() {
  const name = parse().path.match(/^\/tenants\/([^/]+)/)?.[1];
  return name?.replace(/%3A/gi, ":");
}

export const linked = (name) => parse().query.get(name) ?? "";

/** Note a choice in the address, with no new entry in the history. "" removes it. */
export function remember(name, value) {
  const { path, query } = parse();
  if (value === "") query.delete(name);
  else query.set(name, value);
  history.replaceState(null, "", `#${path || "/"}${query.size ? "?" : ""}${query}`);
}
