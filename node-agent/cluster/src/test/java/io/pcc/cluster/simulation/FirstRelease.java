package io.pcc.cluster.simulation;

import io.pcc.protocol.Mode;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;

/** What the first release sends, or reads, of each message: it knows nothing of covers. */
final class FirstRelease {
  private FirstRelease() {}

  static ToCoordinator downgrade(ToCoordinator message) {
    return switch (message) {
      case ToCoordinator.Hello hello ->
          new ToCoordinator.Hello(
              hello.membership(), hello.address(), hello.forfeited(), hello.sharing(), false);
      case ToCoordinator.Claim claim ->
          new ToCoordinator.Claim(claim.key(), claim.kind(), claim.mode(), claim.path());
      case ToCoordinator.Acquire ask ->
          new ToCoordinator.Acquire(
              ask.epoch(), ask.key(), ask.kind(), ask.accessLevel(), ask.directory(), ask.path());
      case ToCoordinator.Excluded _, ToCoordinator.Created _, ToCoordinator.Narrowed _ ->
          throw new AssertionError("the first release has no " + message);
      default -> message;
    };
  }

  static boolean understands(ToNode message) {
    return !(message instanceof ToNode.Exclude)
        && !(message instanceof ToNode.Granted granted && granted.cover().mode() != Mode.NONE);
  }
}
