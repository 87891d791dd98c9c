"""Words for a link that failed: the cause, then the cure."""

import socket
import ssl

from flowmon._mqtt.broker_address import PASSWORD_VARIABLE, Broker
from flowmon._mqtt.link import Link, RefusedError

_BAD_CLIENT_ID, _BAD_PASSWORD, NOT_AUTHORISED = 133, 134, 135
_RADIO_DELAY_S = 0.2  # a round trip


def explain_loss(error: OSError, broker: Broker, link: Link) -> str:
    """For a link that was open."""
    if isinstance(error, TimeoutError):
        may_be_choked = link.login.will_topic and not broker.max_kbit_s and link.greeting_s > _RADIO_DELAY_S
        cure = " On a slow radio, set mqtt.max_kbit_s." if may_be_choked else ""
        return f"{broker.url} stopped answering. Trying again.{cure}"
    if not link.answers and link.login.will_topic:
        return (
            f"{broker.url} closed the connection at the first message. "
            "Check that it takes topics under flowmon/, retained and at QoS 1."
        )
    if broker.client_id:  # a broker drops a client when another logs in with its id
        return f"{broker.url} closed the connection. If that repeats, another client has this mqtt.client_id."
    return f"{broker.url} closed the connection. Trying again."


def explain_failure(error: OSError, broker: Broker) -> str:
    """For one that never opened."""
    url = broker.url
    if isinstance(error, RefusedError):
        return _explain_refusal(error, broker)
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"The certificate of {url} is not trusted: {error.verify_message.rstrip('.')}. "
            "Check mqtt.ca_file, the host name and this computer's date."
        )
    if isinstance(error, ssl.SSLError | ConnectionResetError | ConnectionAbortedError | BrokenPipeError):
        if broker.tls:
            return f"TLS with {url} failed. Check the port, and whether it needs a client certificate."
        return f"{url} hung up. Check the port, and whether it needs mqtts://."
    if isinstance(error, socket.gaierror):
        return f"Cannot find the host of {url}. Check its name and the network."
    if isinstance(error, ConnectionRefusedError):
        return f"No broker is listening at {url}. Start it, or check the address."
    return f"No answer from {url}. Check the address and the network."


def _explain_refusal(refusal: RefusedError, broker: Broker) -> str:
    url, login_keys = broker.url, f"mqtt.username, and {PASSWORD_VARIABLE} or mqtt.password_file"
    cause = "Wrong user name or password" if broker.password else "A user name and password are needed"
    if refusal.code == _BAD_CLIENT_ID:
        return f"{url} refuses this client id. Set mqtt.client_id to one that it allows."
    if refusal.code == _BAD_PASSWORD:
        return f"{cause} for {url}. Check {login_keys}."
    if refusal.code == NOT_AUTHORISED:  # Mosquitto gives this one answer for both
        return f"{cause} for {url}, or it does not allow this client id. Check mqtt.client_id, {login_keys}."
    return f"{url} refused the connection: {refusal}. See the broker's log."
