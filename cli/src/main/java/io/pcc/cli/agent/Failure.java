package io.pcc.cli.agent;

import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;

/** A command can't go on. The message is the one line that the user sees. */
public class Failure extends Exception {
  public Failure(String message) {
    super(message);
  }

  /** Runs system calls, and puts what they were for in front of their error. */
  public static <T> T of(String purpose, Credentials.Call<T> calls) throws Failure {
    try {
      return calls.call();
    } catch (ErrnoException e) {
      throw new Failure(purpose + ": " + e.getMessage());
    }
  }
}
