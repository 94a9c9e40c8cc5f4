package io.pcc.cli.agent;

import java.io.IOException;

/**
 * The main class of an agent that a keeper starts. Its name can't change: the keepers of earlier
 * releases have it in the command that they run.
 */
public final class Succession {
  private Succession() {}

  public static void main(String[] arguments) throws IOException {
    KeeperSupervisor.takeOver();
  }
}
