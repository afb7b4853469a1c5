"""What a kept circuit may define and set. Whatever is not listed here never reaches OpenDSS."""

_ELEMENT = "basefreq enabled like"
_BRANCH = f"normamps emergamps faultrate pctperm repair {_ELEMENT}"
_SHAPES = "-yearly -daily -duty"
_WIRE = "rdc rac runits gmrac gmrunits radius radunits normamps emergamps diam seasons ratings capradius like"
_CABLE = f"epsr inslayer diains diacable {_WIRE}"
_HEATING = "xscarray thermal n m flrise hsrise %loadloss %noloadloss normhkva emerghkva"
_INVERTER = (
    f"-kvdc -kp -pitol -safevoltage -safemode -dynamiceq -dynout controlmode amplimit amplimitgain -spectrum {_ELEMENT}"
)

# Each class has its properties in OpenDSS's order, which decides what a short name or a bare value means. A minus
# marks those that are not allowed: they name a file or a library, or concern only dynamics, harmonics or time series.
_PROPERTIES = {
    "vsource": "bus1 basekv pu angle frequency phases mvasc3 mvasc1 x1r1 x0r0 isc3 isc1 r1 x1 r0 x0 -scantype sequence "
    f"bus2 z1 z0 z2 puz1 puz0 puz2 basemva {_SHAPES} model puzideal -spectrum {_ELEMENT}",
    "isource": f"bus1 amps angle frequency phases -scantype sequence {_SHAPES} bus2 -spectrum {_ELEMENT}",
    "line": "bus1 bus2 linecode length phases r1 x1 r0 x0 c1 c0 rmatrix xmatrix cmatrix switch rg xg rho geometry "
    f"units spacing wires earthmodel cncables tscables b1 b0 seasons ratings linetype {_BRANCH}",
    "linecode": "nphases r1 x1 r0 x0 c1 c0 units rmatrix xmatrix cmatrix basefreq normamps emergamps faultrate pctperm "
    "repair kron rg xg rho neutral b1 b0 seasons ratings linetype like",
    "linegeometry": "nconds nphases cond wire x h units normamps emergamps reduce spacing wires cncable tscable "
    "cncables tscables seasons ratings linetype like",
    "linespacing": "nconds nphases x h units like",
    "wiredata": _WIRE,
    "cndata": f"k diastrand gmrstrand rstrand {_CABLE}",
    "tsdata": f"diashield tapelayer tapelap {_CABLE}",
    "xfmrcode": f"phases windings wdg conn kv kva tap %r rneut xneut conns kvs kvas taps xhl xht xlt {_HEATING} maxtap "
    "mintap numtaps %imag ppm_antifloat %rs x12 x13 x23 rdcohms seasons ratings like",
    "transformer": "phases windings wdg bus conn kv kva tap %r rneut xneut buses conns kvs kvas taps xhl xht xlt "
    f"{_HEATING} sub maxtap mintap numtaps -subname %imag ppm_antifloat %rs bank xfmrcode xrconst x12 x13 x23 leadlag "
    f"-wdgcurrents core rdcohms seasons ratings {_BRANCH}",
    "autotrans": "phases windings wdg bus conn kv kva tap %r rdcohms core buses conns kvs kvas taps xhx xht xxt "
    f"{_HEATING} sub maxtap mintap numtaps -subname %imag ppm_antifloat %rs bank xrconst leadlag -wdgcurrents "
    f"{_BRANCH}",
    "reactor": f"bus1 bus2 phases kvar kv conn rmatrix xmatrix parallel r x rp z1 z2 z0 z rcurve lcurve lmh {_BRANCH}",
    "capacitor": f"bus1 bus2 phases kvar kv conn cmatrix cuf r xl harm numsteps states {_BRANCH}",
    "load": f"phases bus1 kv kw pf model {_SHAPES} -growth conn kvar rneut xneut status class vminpu vmaxpu vminnorm "
    "vminemerg xfkva allocationfactor kva %mean %stddev cvrwatts cvrvars kwh kwhdays cfactor -cvrcurve numcust zipv "
    f"%seriesrl relweight vlowpu puxharm xrharm -spectrum {_ELEMENT}",
    "generator": f"phases bus1 kv kw pf kvar model vminpu vmaxpu {_SHAPES} dispmode dispvalue conn status class vpu "
    "maxkvar minkvar pvfactor forceon kva mva xd xdp xdpp h d -usermodel -userdata -shaftmodel -shaftdata -dutystart "
    f"-debugtrace balanced xrdp usefuel fuelkwh %fuel %reserve refuel -dynamiceq -dynout -spectrum {_ELEMENT}",
    "pvsystem": "phases bus1 kv irradiance pmpp %pmpp temperature pf conn kvar kva %cutin %cutout effcurve p-tcurve %r "
    f"%x model vminpu vmaxpu balanced limitcurrent {_SHAPES} -tyearly -tdaily -tduty class -usermodel -userdata "
    "-debugtrace varfollowinverter -dutystart wattpriority pfpriority %pminnovars %pminkvarmax kvarmax kvarmaxabs "
    f"{_INVERTER}",
    "storage": "phases bus1 kv conn kw kvar pf kva %cutin %cutout effcurve varfollowinverter kvarmax kvarmaxabs "
    "wattpriority pfpriority %pminnovars %pminkvarmax kwrated %kwrated kwhrated kwhstored %stored %reserve state "
    "%discharge %charge %effcharge %effdischarge %idlingkw %idlingkvar %r %x model vminpu vmaxpu balanced "
    f"limitcurrent {_SHAPES} dispmode dischargetrigger chargetrigger timechargetrig class -dynadll -dynadata "
    f"-usermodel -userdata -debugtrace {_INVERTER}",
    "regcontrol": "transformer winding vreg band ptratio ctprim r x bus delay reversible revvreg revband revr revx "
    "tapdelay -debugtrace maxtapchange inversetime tapwinding vlimit ptphase revthreshold revdelay revneutral "
    f"-eventlog remoteptratio tapnum reset ldc_z rev_z cogen {_ELEMENT}",
    "capcontrol": "element terminal capacitor type ptratio ctratio onsetting offsetting delay voltoverride vmax vmin "
    f"delayoff deadtime ctphase ptphase vbus -eventlog -usermodel -userdata pctminkvar reset -controlsignal {_ELEMENT}",
    "invcontrol": "derlist mode combimode vvc_curve1 hysteresis_offset voltage_curvex_ref avgwindowlen voltwatt_curve "
    "dbvmin dbvmax argralowv argrahiv dynreacavgwindowlen deltaq_factor voltagechangetolerance varchangetolerance "
    "voltwattyaxis rateofchangemode lpftau risefalllimit deltap_factor -eventlog refreactivepower "
    "activepchangetolerance monvoltagecalc monbus monbusesvbase voltwattch_curve wattpf_curve wattvar_curve "
    f"vv_refreactivepower pvsystemlist vsetpoint controlmodel {_ELEMENT}",
    "expcontrol": "pvsystemlist vreg slope vregtau qbias vregmin vregmax qmaxlead qmaxlag -eventlog deltaq_factor "
    f"preferq tresponse derlist {_ELEMENT}",
    "xycurve": "npts points yarray xarray -csvfile -sngfile -dblfile x y xshift yshift xscale yscale like",
}
_PROPERTIES["circuit"] = _PROPERTIES["vsource"]

PROPERTIES = {kind: tuple(name.lstrip("-") for name in names.split()) for kind, names in _PROPERTIES.items()}
ALLOWED = {kind: {name for name in names.split() if name[0] != "-"} for kind, names in _PROPERTIES.items()}
OPTIONS = (
    "algorithm", "basefrequency", "cktmodel", "controlmode", "defaultbasefrequency", "earthmodel", "genmult",
    "loadmodel", "longlinecorrection", "maxcontroliter", "maxiterations", "tolerance", "voltagebases",
)  # fmt: skip
