package io.pcc.controller.spec;

import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Names;
import java.util.List;
import java.util.Optional;

/** Why a resource isn't ready: a one-word reason for programs, and a message for people. */
public record Problem(String reason, String message) {
  public static Problem invalid(InvalidInputException error) {
    return new Problem("Invalid", String.valueOf(error.getMessage()));
  }

  public static Problem unknownBackend(String backend) {
    return new Problem("UnknownBackend", Names.unknownBackend(backend));
  }

  /**
   * Why a backend can't accept a namespace's rule or warm-up, if it can't. An invalid spec is
   * reported first.
   */
  static Optional<Problem> validate(
      Runnable check, String namespace, String backend, List<String> allowedNamespaces) {
    try {
      check.run();
    } catch (InvalidInputException e) {
      return Optional.of(invalid(e));
    }
    return Names.allows(allowedNamespaces, namespace)
        ? Optional.empty()
        : Optional.of(new Problem("NotAllowed", Names.notAllowed(namespace, backend)));
  }
}
