"""Puts OPC UA's status codes into an operator's words."""

_NO_DEVICE = "the server cannot reach its device"
TRUST_US = "trust Pumpwise's certificate in the server's settings, and check both clocks"
_OUT_OF_DATE = "by its clock, our certificate is not valid now: set its clock, or make a new one"
_NO_ROOM = "it has no room for another client: close one"
_LOGIN = "it refuses the login: check the user name and the password"

_OF_A_NODE = {
    "BadNodeIdUnknown": "the server has no such node",
    "BadNodeIdInvalid": "the server has no such node",
    "BadAttributeIdInvalid": "the node is no variable",
    "BadNotReadable": "the node cannot be read",
    "BadNotWritable": "the node is read-only",
    "BadUserAccessDenied": "this login has no right to it",
    "BadTypeMismatch": "the node takes another type",
    "BadOutOfRange": "the value is outside the node's range",
    "BadSensorFailure": "the sensor has failed",
    "BadDeviceFailure": "the device has failed",
    "BadOutOfService": "it is out of service",
    "BadWaitingForInitialData": "the server has no value for it yet",
    "BadCommunicationError": _NO_DEVICE,
    "BadNoCommunication": _NO_DEVICE,
    "BadNotConnected": _NO_DEVICE,
    "UncertainNoCommunicationLastUsableValue": _NO_DEVICE,
    "UncertainLastUsableValue": "the value is no longer updated",
    "UncertainSubstituteValue": "the value was entered by hand",
}
_OF_A_CONNECTION = {
    "BadSecurityChecksFailed": TRUST_US,
    "BadCertificateUntrusted": TRUST_US,
    "BadCertificateInvalid": TRUST_US,
    "BadCertificateTimeInvalid": _OUT_OF_DATE,
    "BadTooManySessions": _NO_ROOM,
    "BadMaxConnectionsReached": _NO_ROOM,
    "BadTcpServerTooBusy": _NO_ROOM,
    "BadTcpEndpointUrlInvalid": "it does not know this URL: check the path after the port",
    "BadSessionIdInvalid": "it has ended our session",
    "BadSessionClosed": "it has ended our session",
    "BadUserAccessDenied": _LOGIN,
    "BadIdentityTokenRejected": _LOGIN,
    "BadIdentityTokenInvalid": _LOGIN,
}


def about_a_node(status: str) -> str:
    meaning = _OF_A_NODE.get(status)
    return f"{meaning} ({status})" if meaning else f"the server gives the status {status}"


def about_a_connection(url: str, status: str) -> str:
    meaning = _OF_A_CONNECTION.get(status)
    return f"{url} gives {status}" + (f": {meaning}" if meaning else "")


def refuses_the_login(status: str) -> bool:
    return _OF_A_CONNECTION.get(status) == _LOGIN


def is_rejection(status: str) -> bool:
    return _OF_A_CONNECTION.get(status) in (TRUST_US, _OUT_OF_DATE, _LOGIN)
