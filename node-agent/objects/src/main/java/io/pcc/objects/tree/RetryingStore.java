package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.store.ContentMismatchException;
import io.pcc.objects.store.ObjectStore;
import io.pcc.objects.store.OriginWarnings;
import io.pcc.objects.store.Retrier;
import org.jspecify.annotations.Nullable;

/** A store whose calls are retried, and whose errors become warnings. */
record RetryingStore(ObjectStore delegate, Retrier retrier, OriginWarnings warnings) {
  <T extends @Nullable Object> T call(String key, Retrier.Attempt<T> attempt)
      throws ErrnoException {
    try {
      T result = retrier.call(attempt);
      warnings.onSuccess(key);
      return result;
    } catch (ErrnoException e) {
      if (e instanceof ContentMismatchException) {
        warnings.add(OriginWarnings.Kind.MISMATCHED, key, e.getMessage());
      } else if (e.is(EACCES, EIO)) {
        warnings.add(
            e.is(EACCES) ? OriginWarnings.Kind.DENIED : OriginWarnings.Kind.FAILED,
            key,
            e.getMessage());
      }
      throw e;
    }
  }
}
