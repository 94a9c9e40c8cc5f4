/** Who holds which lease. Pure state, with no threads, clock or I/O, and no other part of PCC. */
@NullMarked
package io.pcc.coordinator;

import org.jspecify.annotations.NullMarked;
