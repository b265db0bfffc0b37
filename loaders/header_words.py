"""What headers mean, in English, Dutch, German, French, Spanish and Portuguese, and in GSIF and NASIS codes.

Headers are compared without case, accents, spaces and punctuation. Words after a bar are doubtful.
"""

from typing import NamedTuple

FIELDS = {
    "profile": "profile profileid profileno profilecode pedon pedonid pedonkey peiid sourceid profiel profielid "
    "profielnr profielnummer profielcode boring boringid boringnr boorpunt profil profilid profilnr profilnummer "
    "idprofil noprofil nprofil bohrung bohrpunkt sondage fosse perfil idperfil perfilid nperfil calicata "
    "| id upedonid site siteid point pointid plot station locatie punkt standort punto ponto sitio sample sampleid "
    "monster probe echantillon muestra amostra code nr no",
    "x": "x xcoord xcoordinate easting lon long longitude lonwgs84 longstddecimaldegrees xcoordinaat xrd rdx "
    "lengtegraad rechtswert ostwert langengrad xkoordinate longitud coordx utmx utmeasting | e east este leste",
    "y": "y ycoord ycoordinate northing lat latitude latwgs84 latstddecimaldegrees ycoordinaat yrd rdy breedtegraad "
    "hochwert nordwert breitengrad ykoordinate latitud coordy utmy utmnorthing | north norte",
    "crs": "crs epsg coordinatesystem srid",
    "position_error": "positionerror locationerror gpspositionalerror | accuracy nauwkeurigheid genauigkeit precision",
    "date": "date obsdate observationdate samplingdate timestrr datum opnamedatum aufnahmedatum fecha data "
    "| year jaar jahr annee ano",
    "stratum": "stratum strate estrato",
    "soil_class": "soilclass soiltype soilgroup taxgwrb wrb taxsubgrp taxon bodemtype bodemeenheid bodemklasse "
    "bodentyp typedesol typesol tipodesuelo tiposuelo classedesolo tipodesolo | taxnusda taxsusda taxonname class "
    "classification classificatie clasificacion classificacao soilunit series",
    "land_use": "landuse landgebruik bodemgebruik landnutzung nutzung occupationdusol usodelsuelo usodosolo usodaterra "
    "| landcover land uso earthcovkind1",
    "groundwater_class": "groundwaterclass grondwatertrap gt grundwasserstufe",
    "groundwater": "groundwater watertable grondwaterstand grundwasser grundwasserstand nappe nivelfreatico",
    "groundwater_highest": "ghg mhgw",
    "groundwater_lowest": "glg mngw",
    "notes": "notes note remarks remark comment comments noteobs opmerking opmerkingen bemerkung bemerkungen remarque "
    "remarques observaciones observacoes notas",
    "top": "top topcm upper upperdepth depthtop topdepth depthfrom uhdicm hzdept hzdeptr hzntop ztop boven bovengrens "
    "bovenkant begindiepte dieptevan obergrenze oben tiefevon otief profsup profondeursup limitesuperieure sommet "
    "limitesuperior profundidadsuperior profundidadesuperior topo | from van von de desde",
    "bottom": "bottom bottomcm lower lowerdepth depthbottom bottomdepth depthto lhdicm hzdepb hzdepbr hznbot zbottom "
    "onder ondergrens onderkant einddiepte dieptetot untergrenze unten tiefebis utief profinf profondeurinf "
    "limiteinferieure limiteinferior profundidadinferior profundidadeinferior | to tot bis a hasta ate base bot",
    "depth": "depth sampledepth depthinterval depthrange diepte tiefe entnahmetiefe profondeur profundidad "
    "profundidade prof | interval layer laag schicht couche capa camada",
    "designation": "designation horizon horizonname hzname hzndesgn hzdusd horizont horizontcode horizonte "
    "horizonnotation layername | hz name",
    "colour": "colour color munsell moistcolour moistcolor mcomns kleur farbe couleur cor colorhumedo corumida",
    "dry_colour": "drycolour drycolor dcomns colorseco corseca",
    "texture_class": "textureclass texcl texmht textuur textuurklasse grondsoort bodenart classetexturale "
    "clasetextural classetextural texture textura",
    "structure": "structure structuur gefuge estructura estrutura",
    "structure_grade": "structuregrade structgrade",
    "structure_size": "structuresize structsize",
    "structure_type": "structuretype structtype",
    "mottles": "mottles mottling vlekken roestvlekken flecken taches moteados mosqueados",
    "roots": "roots wortels beworteling durchwurzelung wurzeln racines raices raizes",
    "boundary": "boundary hzboundary overgang transition transicao | limite",
    "boundary_distinctness": "boundarydistinctness bounddistinct",
    "boundary_topography": "boundarytopography boundtopo boundtopography",
    "property": "property parameter analyte determinand variable eigenschap parametre parametro propriedade",
    "value": "value result waarde resultaat wert messwert ergebnis valeur resultat valor resultado",
    "unit": "unit units eenheid einheit unite unidad unidade",
    "procedure": "procedure method methode metodo",
}
MUNSELL_PARTS = {
    "colour": (("hue", "value", "chroma"), ("mhue", "mvalue", "mchroma"), ("matiz", "valor", "croma")),
    "dry_colour": (("dhue", "dvalue", "dchroma"),),
}


class Meaning(NamedTuple):
    words: str
    units: tuple[tuple[float, str], ...]
    """The unit if the 90th percentile lies below the number."""
    settled: bool = True
    """Whether the values leave no doubt about the unit."""


_ANY = float("inf")
_FRACTION = ((1.0001, "g/g"), (100.1, "%"), (_ANY, "g/kg"))
_PH = ((_ANY, "pH"),)
_CHARGE = ((100, "cmol(+)/kg"), (_ANY, "mmol(+)/kg"))
_CARBON = ((6, "%"), (_ANY, "g/kg"))

PROPERTIES = {
    "sand": Meaning("sand sndppt sndmht sandtotest sandtotalr zand sable sables arena areia | s", _FRACTION),
    "silt": Meaning("silt sltppt sltmht silttotest silttotalr schluff limon limons limo silte | leem u", _FRACTION),
    "clay": Meaning(
        "clay pclay clyppt clymht claytotest claytotalr lutum lutite klei ton argile arcilla argila | t", _FRACTION
    ),
    "coarse_fragments": Meaning(
        "coarsefragments crfvol fragvoltot frags skelett elementsgrossiers | cf gravel grind grava cascalho",
        ((1.0001, "cm3/cm3"), (_ANY, "%")),
    ),
    "organic_carbon": Meaning(
        "organiccarbon totalorganiccarbon soilorganiccarbon orgc oc soc toc corg orcdrc organischekoolstof "
        "organischerkohlenstoff carboneorganique carbonoorganico | c carbon koolstof kohlenstoff carbone carbono cos",
        _CARBON,
        False,
    ),
    "organic_matter": Meaning(
        "organicmatter soilorganicmatter om omr som organischestof orgstof humus organischesubstanz "
        "matiereorganique materiaorganica | os mo loi",
        ((50, "%"), (_ANY, "g/kg")),
        False,
    ),
    "total_carbon": Meaning("totalcarbon tc ctot totc", _CARBON, False),
    "total_nitrogen": Meaning(
        "totalnitrogen nitrogen tn nt nto ntot stikstof stickstoff azote nitrogeno nitrogenio | n",
        ((0.6, "%"), (60, "g/kg"), (_ANY, "mg/kg")),
        False,
    ),
    "calcium_carbonate": Meaning(
        "calciumcarbonate caco3 caco3r carbonate kalk calcic calcaire carbonatos", _FRACTION[1:], False
    ),
    "ph_h2o": Meaning("phh2o phwater phihox phiho5 ph1to1h2or phwasser pheau phagua | ph", _PH),
    "ph_kcl": Meaning("phkcl phikcl", _PH),
    "ph_cacl2": Meaning("phcacl2 ph01mcacl2r", _PH),
    "ph_field": Meaning("phfield fieldph", _PH),
    "bulk_density": Meaning(
        "bulkdensity bd bld db dbthirdbarr dichtheid bulkdichtheid lagerungsdichte trockenrohdichte trd "
        "densiteapparente densidadaparente densidadeaparente densidadedosolo | density da",
        ((3, "g/cm3"), (300, "cg/cm3"), (_ANY, "kg/m3")),
    ),
    "cec": Meaning("cec cec7 cec7r cecsoil cecsum kak kakpot cic ctc", _CHARGE, False),
    "ecec": Meaning("ecec ececr kakeff cice", _CHARGE, False),
    "base_saturation": Meaning("basesaturation bs bs7 basenverzadiging basensattigung | v", ((_ANY, "%"),)),
    "electrical_conductivity": Meaning(
        "electricalconductivity ec ece ecr geleidbaarheid leitfahigkeit conductivite | ce",
        ((30, "dS/m"), (_ANY, "uS/cm")),
        False,
    ),
    "exchangeable_calcium": Meaning("exchangeablecalcium exca ecax ca2 | ca", _CHARGE, False),
    "exchangeable_magnesium": Meaning("exchangeablemagnesium exmg emgx mg2 | mg", _CHARGE, False),
    "exchangeable_potassium": Meaning("exchangeablepotassium exk exkx | k", _CHARGE, False),
    "exchangeable_sodium": Meaning("exchangeablesodium exna enax | na", _CHARGE, False),
    "sand_median": Meaning("sandmedian zandmediaan m50", ((_ANY, "um"),)),
    "depth_to_bedrock": Meaning("depthtobedrock bdricm bedrckdepth", ((_ANY, "cm"),), False),
}
PH_MEDIA = {"ph_kcl": "kcl", "ph_cacl2": "cacl", "ph_h2o": r"h2o|water|wasser|\beau\b|[aá]gua"}
STATED_UNITS = {"orcdrc": "g/kg", "nto": "g/kg", "omr": "%", "bdricm": "cm", "bedrckdepth": "cm", "cec7r": "meq/100g"}
"""Of codes whose standard fixes the unit."""
FIELD_ESTIMATES = ("sndmht", "sltmht", "clymht", "sandtotest", "silttotest", "claytotest", "phfield", "fieldph")
