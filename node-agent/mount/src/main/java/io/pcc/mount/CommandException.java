package io.pcc.mount;

import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.FileSystemException;
import java.nio.file.NoSuchFileException;

/** A command has failed. The message is the one line that the user sees. */
public class CommandException extends Exception {
  public CommandException(String message) {
    super(message);
  }

  /** Runs system calls, and prefixes any error with the context. */
  public static <T> T of(String context, Credentials.Call<T> calls) throws CommandException {
    try {
      return calls.call();
    } catch (ErrnoException e) {
      throw new CommandException(context + ": " + e.getMessage());
    }
  }

  /** The same, for calls that return nothing. */
  public static void run(String context, Credentials.Action calls) throws CommandException {
    try {
      calls.run();
    } catch (ErrnoException e) {
      throw new CommandException(context + ": " + e.getMessage());
    }
  }

  /** Describes an error. The JDK's file exceptions name the file, but often not the cause. */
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
