package io.pcc.objects.store;

/** What a server has under a key. */
public sealed interface Found permits ObjectVersion, Found.Bare {
  enum Bare implements Found {
    ABSENT,
    DIRECTORY,
    /** An object of which a listing gave only the name. */
    FILE
  }
}
