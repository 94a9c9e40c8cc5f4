package io.pcc.transport;

import static java.util.Objects.requireNonNull;

import io.grpc.Context;

/** The caller of an RPC, as identified by its connection. */
public sealed interface Caller {
  /** Set for each call to a server of {@link GrpcEndpoints}. */
  Context.Key<Caller> CURRENT = Context.key("caller");

  /** Identified by its certificate. */
  record Authenticated(Identity identity) implements Caller {}

  /** A plaintext caller, whose claimed identity is accepted. */
  record Trusted() implements Caller {}

  /** May only request a certificate. */
  record Anonymous() implements Caller {}

  record Rejected(String reason) implements Caller {}

  static Caller current() {
    return requireNonNull(CURRENT.get());
  }

  default boolean mayActAs(String node) {
    return this instanceof Trusted || equals(new Authenticated(Identity.node(node)));
  }

  default boolean mayAdminister() {
    return this instanceof Trusted
        || (this instanceof Authenticated(Identity identity)
            && identity.role() != Identity.Role.NODE);
  }
}
