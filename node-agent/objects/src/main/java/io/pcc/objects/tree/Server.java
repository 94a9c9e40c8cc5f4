package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.store.Notices;
import io.pcc.objects.store.OtherForm;
import io.pcc.objects.store.Retries;
import io.pcc.objects.store.Store;
import org.jspecify.annotations.Nullable;

/** A store whose calls are retried, and whose errors become warnings. */
record Server(Store store, Retries retries, Notices notices) {
  <T extends @Nullable Object> T call(String key, Retries.Attempt<T> attempt)
      throws ErrnoException {
    try {
      T answer = retries.call(attempt);
      notices.served(key);
      return answer;
    } catch (ErrnoException e) {
      if (e instanceof OtherForm) {
        notices.note(Notices.Kind.MISMATCHED, key, e.getMessage());
      } else if (e.is(EACCES, EIO)) {
        notices.note(e.is(EACCES) ? Notices.Kind.DENIED : Notices.Kind.FAILED, key, e.getMessage());
      }
      throw e;
    }
  }
}
