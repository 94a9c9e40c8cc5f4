package io.pcc.cache.threads;

import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.Executor;

/** Runs a call on another thread, and returns its result or its errno. */
public final class Handoff {
  private Handoff() {}

  public static <T> CompletableFuture<T> start(Executor executor, Credentials.Call<T> call) {
    CompletableFuture<T> future = new CompletableFuture<>();
    executor.execute(
        () -> {
          try {
            future.complete(call.call());
          } catch (ErrnoException | RuntimeException | Error e) {
            future.completeExceptionally(e);
          }
        });
    return future;
  }

  public static <T> T await(CompletableFuture<T> future) throws ErrnoException {
    try {
      return future.join();
    } catch (CompletionException e) {
      if (e.getCause() instanceof ErrnoException cause) {
        throw cause;
      }
      throw e;
    }
  }
}
