package io.pcc.cache.threads;

import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.Executor;

/** Runs a call on another thread, and returns its result or its errno. */
public final class Handoff {
  private Handoff() {}

  public static <T> CompletableFuture<T> start(Executor threads, Credentials.Call<T> call) {
    CompletableFuture<T> answer = new CompletableFuture<>();
    threads.execute(
        () -> {
          try {
            answer.complete(call.call());
          } catch (ErrnoException | RuntimeException | Error e) {
            answer.completeExceptionally(e);
          }
        });
    return answer;
  }

  public static <T> T await(CompletableFuture<T> answer) throws ErrnoException {
    try {
      return answer.join();
    } catch (CompletionException e) {
      if (e.getCause() instanceof ErrnoException known) {
        throw known;
      }
      throw e;
    }
  }
}
