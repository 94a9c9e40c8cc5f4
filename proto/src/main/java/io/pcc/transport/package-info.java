/** How the protocol travels: its wire format, addresses, and who may be at the other end. */
@NullMarked
package io.pcc.transport;

import org.jspecify.annotations.NullMarked;
