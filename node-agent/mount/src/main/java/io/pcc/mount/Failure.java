package io.pcc.mount;

import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.FileSystemException;
import java.nio.file.NoSuchFileException;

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

  /** The same, for calls that return nothing. */
  public static void run(String purpose, Credentials.Action calls) throws Failure {
    try {
      calls.run();
    } catch (ErrnoException e) {
      throw new Failure(purpose + ": " + e.getMessage());
    }
  }

  /** The JDK's errors about files name the file, and often not the cause. */
  public static String explain(Exception e) {
    return switch (e) {
      case AccessDeniedException _ -> "Permission denied";
      case NoSuchFileException missing -> missing.getFile() + " is missing";
      case FileAlreadyExistsException taken -> taken.getFile() + " is not a directory";
      case FileSystemException other when other.getReason() != null -> other.getReason();
      default -> String.valueOf(e.getMessage());
    };
  }
}
