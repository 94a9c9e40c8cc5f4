package io.pcc.transport;

import static java.util.Objects.requireNonNull;

import io.grpc.Context;

/** Who made a call, as far as its connection shows. */
public sealed interface Caller {
  /** Set for each call to a server of {@link Endpoints}. */
  Context.Key<Caller> CURRENT = Context.key("caller");

  /** Its certificate says who it is. */
  record Certified(Identity identity) implements Caller {}

  /** In plain text, it is whoever it claims to be. */
  record Trusted() implements Caller {}

  /** It may ask for a certificate, and nothing else. */
  record Anonymous() implements Caller {}

  record Stranger(String why) implements Caller {}

  static Caller current() {
    return requireNonNull(CURRENT.get());
  }

  default boolean mayActAs(String node) {
    return this instanceof Trusted || equals(new Certified(Identity.node(node)));
  }

  default boolean mayAdminister() {
    return this instanceof Trusted
        || (this instanceof Certified(Identity identity) && identity.role() != Identity.Role.NODE);
  }
}
